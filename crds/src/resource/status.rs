//! The parts of the status: what the operator reports.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Tier;
use crate::ByteSize;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Capacity {
    /// The main volume's size, or 0 while its claim has no volume.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    main: Option<String>,
    /// The same for the warm tier.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    warm: Option<String>,
    /// The same for the cold tier.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    cold: Option<String>,
}

impl Capacity {
    pub fn new(of: impl Fn(Tier) -> Option<ByteSize>) -> Self {
        let [main, warm, cold] = Tier::ALL.map(|tier| of(tier).map(|size| size.to_string()));
        Self { main, warm, cold }
    }

    pub fn of(&self, tier: Tier) -> Option<ByteSize> {
        let size = match tier {
            Tier::Main => &self.main,
            Tier::Warm => &self.warm,
            Tier::Cold => &self.cold,
        };
        size.as_ref()?.parse().ok()
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct FailedPod {
    /// Identifies that `spec.pod`. Any other is tried afresh.
    pub fingerprint: String,
    /// What went wrong.
    pub message: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Usage {
    /// Stored versions, not counting delete markers.
    pub objects: u64,
    /// The size of all versions and unfinished multipart uploads.
    pub bytes: u64,
    /// Free space on the main volume, to within 5%.
    pub free_bytes: u64,
    /// With a quota: the bytes by which records have grown since it was set or last lowered.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub records: Option<u64>,
    /// With a quota: the most that `records` may reach.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub record_allowance: Option<u64>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Backlog {
    /// The receiver's name in `spec.notifications`.
    pub name: String,
    /// Events waiting to be delivered.
    pub pending: u64,
    /// Events given up because the backlog was full.
    pub dropped: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub enum Catalog {
    #[serde(rename = "SQLite")]
    Sqlite,
    #[serde(rename = "PostgreSQL")]
    Postgres,
}
