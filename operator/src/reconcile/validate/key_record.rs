//! What the main claim's annotations say of master keys. They outlive the resource, as the objects do.

use std::fmt;

use k8s_openapi::api::core::v1::PersistentVolumeClaim;
use kube::ResourceExt;
use stowage_crds::config::Keyring;

use crate::fingerprint::fingerprint;

/// The keys that have been in use, as `name=fingerprint,...`. Removing it gives up whichever keys are missing then.
pub const MASTER_KEYS_ANNOTATION: &str = "stowage.dev/master-keys";
/// The keys that were given up. It also tells a claim whose record was removed from one that never had any.
pub const RETIRED_KEYS_ANNOTATION: &str = "stowage.dev/retired-keys";
/// Those of the keys in use that every pod has had from a KMS, in the same form. It also tells that new objects may
/// have a key which only the KMS opens.
pub const WRAPPED_KEYS_ANNOTATION: &str = "stowage.dev/wrapped-keys";

/// The stored data names every key that it was ever encrypted with. These are the ones that nobody waits for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Retired {
    /// By the ids that the uploader gives them.
    Known(Vec<String>),
    /// Whichever the pods next report missing.
    Pending,
}

impl fmt::Display for Retired {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Known(ids) => f.write_str(&ids.join(",")),
            Self::Pending => f.write_str("*"),
        }
    }
}

#[derive(Default)]
pub struct KeyRecord<'a> {
    used: Option<&'a str>,
    retired: Option<&'a str>,
    pub wrapped: Option<&'a str>,
}

impl<'a> KeyRecord<'a> {
    pub fn of(claim: &'a PersistentVolumeClaim) -> Self {
        let annotation = |name| claim.annotations().get(name).map(String::as_str);
        Self {
            used: annotation(MASTER_KEYS_ANNOTATION),
            retired: annotation(RETIRED_KEYS_ANNOTATION),
            wrapped: annotation(WRAPPED_KEYS_ANNOTATION),
        }
    }

    /// As on a new claim, or one made from a snapshot.
    pub fn is_absent(&self) -> bool {
        self.used.is_none() && self.retired.is_none()
    }

    pub fn was_removed(&self) -> bool {
        self.used.is_none() && self.retired.is_some()
    }

    pub fn retired(&self) -> Retired {
        match (self.used, self.retired) {
            (None, None) => Retired::Known(Vec::new()),
            // With only the first annotation, a key that the data needs and the record lacks was retired earlier.
            (None, Some(_)) | (Some(_), None | Some("*")) => Retired::Pending,
            (Some(_), Some(ids)) => Retired::Known(ids.split_terminator(',').map(str::to_owned).collect()),
        }
    }

    /// The names of the recorded keys that are not wrapped, and that `keyring` lacks or holds with other bytes.
    pub fn lacking(&self, keyring: Option<&Keyring>) -> impl Iterator<Item = &'a str> + use<'a> {
        let wrapped = self.wrapped.unwrap_or_default().split_terminator(',').map(str::to_owned);
        let held: Vec<_> = keyring.into_iter().flat_map(fingerprints).chain(wrapped).collect();
        let recorded = self.used.unwrap_or_default().split_terminator(',');
        recorded.filter(move |entry| held.iter().all(|key| key != entry)).filter_map(|entry| entry.split('=').next())
    }
}

pub fn fingerprints(keyring: &Keyring) -> impl Iterator<Item = String> {
    keyring.keys.iter().map(|(name, key)| format!("{name}={}", fingerprint(key)))
}
