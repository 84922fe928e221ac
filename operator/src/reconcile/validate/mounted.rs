//! What the pods are given now, for what the operator keeps nowhere else.

use stowage_crds::config::Config;

use super::config_entry;
use crate::reconcile::fetch::Found;

pub fn config(found: &Found) -> Option<Config> {
    serde_json::from_str(found.mounted(config_entry::CONFIG)?).ok()
}
