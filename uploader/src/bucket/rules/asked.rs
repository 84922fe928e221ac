//! What a request names, and what it asks for.

use stowage_crds::policy::{Action, Listing};
use stowage_crds::settings::{CannedAcl, StorageClass};

use super::acl::AclRequest;
use crate::crypto::{Encryption, Key};
use crate::model::{Description, Pairs, Retention, Version, WriteCondition};

/// One version of a key: the newest, unless `version` names another.
#[derive(Clone, Debug)]
pub struct Address {
    pub key: String,
    pub version: Option<String>,
}

/// One thing that a caller wants to do.
#[derive(Clone, Copy)]
pub struct Ask<'a> {
    /// Its name for the current version, also if `version_id` names another.
    pub action: Action,
    /// The object's key, or a listing's prefix. Empty for the bucket itself.
    pub key: &'a str,
    pub version_id: Option<&'a str>,
    /// The version that the key and id lead to.
    pub found: Option<&'a Version>,
    pub listing: Option<Listing<'a>>,
}

impl<'a> Ask<'a> {
    pub fn new(action: Action, key: &'a str) -> Self {
        Self { action, key, version_id: None, found: None, listing: None }
    }

    pub fn at(action: Action, address: &'a Address, found: Option<&'a Version>) -> Self {
        Self { version_id: address.version.as_deref(), found, ..Self::new(action, &address.key) }
    }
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
