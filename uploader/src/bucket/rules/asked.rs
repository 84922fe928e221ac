//! What a request names, and what it asks for.

use stowage_crds::settings::{CannedAcl, StorageClass};

use super::acl::AclRequest;
use crate::crypto::{Encryption, Key};
use crate::model::{Description, Pairs, Retention, WriteCondition};

/// One version of a key: the newest, unless `version` names another.
#[derive(Clone, Debug)]
pub struct Address {
    pub key: String,
    pub version: Option<String>,
}

/// What an upload asks for. The bucket's defaults fill in the rest.
#[derive(Clone, Default)]
pub struct NewObject {
    pub key: String,
    pub description: Description,
    pub tags: Pairs,
    pub acl: AclRequest,
    /// The ACL to use when neither the request nor the bucket gives one. `None` is private.
    pub fallback_acl: Option<CannedAcl>,
    pub class: Option<StorageClass>,
    pub encryption: Option<Encryption>,
    pub expires_days: Option<u32>,
    pub retention: Option<Retention>,
    pub legal_hold: Option<bool>,
    pub condition: WriteCondition,
}

impl NewObject {
    pub fn customer_key(&self) -> Option<&Key> {
        self.encryption.as_ref().and_then(Encryption::customer_key)
    }
}
