//! A bucket, its running totals and waiting events, and the configuration files that declare buckets.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use stowage_crds::settings::{BucketSettings, Period, StorageClass, Versioning};

use super::acl::Acl;
use super::attributes::Pairs;
use super::is_default;
use crate::time::Millis;

pub type BucketId = i64;
pub type ServerId = i64;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct BucketRecord {
    pub id: BucketId,
    pub name: String,
    pub owner: String,
    pub created: Millis,
    /// Whether the configuration file governs the settings.
    pub declared: bool,
    pub settings: BucketSettings,
    pub acl: Acl,
    pub tags: Pairs,
    pub location: Option<String>,
    /// The master key of the default encryption, if not the active one.
    pub master_key: Option<String>,
    /// The project that was named with that key. It selects nothing, and is kept to be read back.
    #[serde(default, skip_serializing_if = "is_default")]
    pub key_project: Option<String>,
    /// Not in `settings.worm`, where a server of format 1 would take an unknown field for damage.
    #[serde(default, skip_serializing_if = "is_default")]
    pub max_retention: Option<Period>,
    /// Not in `settings.limits`, for the same reason.
    #[serde(default, skip_serializing_if = "is_default")]
    pub verifies_type: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    pub public_access: Option<PublicAccess>,
}

/// The switches of a public access block besides `settings.block_public_acls`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct PublicAccess {
    /// Grants to everyone, or to all accounts, do not count.
    pub ignores_acls: bool,
    /// A public policy cannot be set.
    pub blocks_policy: bool,
    /// A public policy allows nothing outside the owner's account.
    pub restricts_policy: bool,
}

impl BucketRecord {
    pub fn default_class(&self) -> StorageClass {
        self.settings.defaults.and_then(|defaults| defaults.storage_class).unwrap_or_default()
    }

    /// Whether versioning has ever been on, so that version ids mean something.
    pub fn has_versions(&self) -> bool {
        self.settings.effective_versioning() != Versioning::Disabled
    }

    pub fn quota(&self) -> Option<u64> {
        Some(self.settings.limits.as_ref()?.quota?.0)
    }

    pub fn max_object_size(&self) -> Option<u64> {
        Some(self.settings.limits.as_ref()?.max_object_size?.0)
    }

    /// After so many days without a byte, an unfinished upload is removed.
    pub fn abandoned_upload_days(&self) -> u32 {
        self.settings.limits.as_ref().and_then(|limits| limits.abandoned_upload_days).unwrap_or(7)
    }
}

/// A bucket's running totals.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Usage {
    pub objects: u64,
    pub bytes: u64,
    pub backlogs: BTreeMap<String, Backlog>,
    /// What records have grown by under the present quota. Where it is lost, those so far are simply not counted.
    #[serde(default, skip_serializing_if = "is_default")]
    pub records: u64,
}

impl Usage {
    pub fn adjust(&mut self, added: u64, freed: u64) {
        self.bytes = (self.bytes + added).saturating_sub(freed);
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Backlog {
    pub pending: u64,
    pub dropped: u64,
    /// Since when so many events have been waiting that expiry holds back.
    #[serde(rename = "crowded_since", default, skip_serializing_if = "is_default")]
    pub long_since: Option<Millis>,
    /// When the receiver left the bucket's settings.
    #[serde(default, skip_serializing_if = "is_default")]
    pub removed: Option<Millis>,
}

/// The configuration files of the servers that share a catalog, each known by a fingerprint of its buckets.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Declarations {
    /// The files that have applied, the newest last.
    pub order: Vec<String>,
    pub holders: BTreeMap<ServerId, String>,
}

/// A notification that waits to be delivered.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Event {
    pub id: String,
    pub payload: String,
    pub attempts: u32,
}
