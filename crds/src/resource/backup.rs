//! The backup in the resource: what is asked for, and what is reported.

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Invalid;
use crate::backup::{MOMENT_RULE, validate_keep_days, validate_place};

pub(super) const NEEDS_A_SOURCE: &str = "name the backup to restore in restore.from, or in backup";

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct BackupSpec {
    /// The URL of an S3 or OBS store, without a bucket.
    pub endpoint: String,
    /// The store's region. Omitted: us-east-1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub region: Option<String>,
    /// Puts the bucket's name before the endpoint's host, as OBS requires, and not into the path.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub virtual_hosted: bool,
    /// A bucket that exists in that store.
    pub bucket: String,
    /// A folder in it that no other UploadBucket uses. Omitted: the whole bucket.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub prefix: String,
    /// A Secret with `AWS_ACCESS_KEY_ID`, `AWS_SECRET_ACCESS_KEY`, `passphrase`, and if needed `ca.crt`. Keep a copy
    /// outside the cluster: without the passphrase nothing can be restored.
    pub secret_name: String,
    /// How many days back any moment can be restored. Omitted: 30.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub keep_days: Option<u32>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct RestoreSpec {
    /// The backup to restore. It is only read. Omitted: the one in `backup`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub from: Option<BackupSpec>,
    /// The moment, such as `2026-12-01T09:00:00Z`. Omitted: the latest.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub at: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct BackupStatus {
    /// The first moment that can be restored.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub earliest_restorable: Option<String>,
    /// The last moment that can be restored, refreshed every 30 seconds.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub latest_restorable: Option<String>,
    /// The beginning of the last stretch between them that cannot.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub gap_from: Option<String>,
    /// Its end, once it has one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub gap_to: Option<String>,
}

impl BackupSpec {
    pub(super) fn validate(&self) -> Result<(), Invalid> {
        validate_place(&self.endpoint, self.region.as_deref(), self.virtual_hosted, &self.bucket, &self.prefix)?;
        validate_keep_days(self.keep_days)
    }
}

impl RestoreSpec {
    pub fn moment(&self) -> Result<Option<Timestamp>, Invalid> {
        self.at.as_deref().map(str::parse).transpose().map_err(|_| Invalid::new("spec.restore.at", MOMENT_RULE))
    }

    pub(super) fn validate(&self, has_backup: bool) -> Result<(), Invalid> {
        Invalid::unless(self.from.is_some() || has_backup, "spec.restore", NEEDS_A_SOURCE)?;
        self.from.iter().try_for_each(|from| from.validate().map_err(|e| e.within("spec.restore.from")))?;
        self.moment().map(drop)
    }
}
