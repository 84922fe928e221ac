//! Storage classes and periods of days, which both the settings and their lifecycle rules name.

use serde::{Deserialize, Serialize};

use crate::Invalid;

/// The longest retention or expiry.
pub const MAX_DAYS: u32 = 36_500;

// From the warmest to the coldest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "kube", derive(schemars::JsonSchema))]
#[serde(rename_all = "UPPERCASE")]
pub enum StorageClass {
    #[default]
    Standard,
    Warm,
    Cold,
}

pub fn check_days(days: Option<u32>, field: &str) -> Result<(), Invalid> {
    Invalid::unless(days.is_none_or(|days| (1..=MAX_DAYS).contains(&days)), field, "give 1 to 36500 days")
}
