//! Reads the Secrets and claims that a spec refers to.

use std::collections::{BTreeMap, BTreeSet};

use k8s_openapi::api::core::v1::{PersistentVolumeClaim, Secret};
use kube::ResourceExt;
use stowage_crds::resource::{Tier, UploadBucketSpec};

use crate::bucket::Bucket;
use crate::cache::View;
use crate::problem::Error;

/// What exists, by name.
#[derive(Default)]
pub struct Found {
    pub secrets: BTreeMap<String, Secret>,
    pub claims: BTreeMap<String, PersistentVolumeClaim>,
}

pub async fn fetch(view: &mut View<'_>, bucket: &Bucket, spec: &UploadBucketSpec) -> Result<Found, Error> {
    let mut found = Found::default();
    for name in secret_names(bucket, spec) {
        if let Some(secret) = view.get(&name).await? {
            found.secrets.insert(name, secret);
        }
    }
    // Claims that an earlier resource of this name left behind count even where this spec does not mention them.
    found.claims.extend(view.labelled::<PersistentVolumeClaim>()?.into_iter().map(|claim| (claim.name_any(), claim)));
    for tier in Tier::ALL {
        let Some(volume) = spec.storage.volume(tier) else { continue };
        let name = volume.existing_claim.clone().unwrap_or_else(|| bucket.claim(tier));
        if let Some(claim) = view.get(&name).await? {
            found.claims.insert(name, claim);
        }
    }
    Ok(found)
}

/// Every Secret that is read for `spec`, generated or the user's.
pub fn secret_names(bucket: &Bucket, spec: &UploadBucketSpec) -> BTreeSet<String> {
    let mut names = BTreeSet::from([bucket.credentials_secret(), bucket.master_keys_secret()]);
    for key in &spec.access_keys {
        names.insert(key.existing_secret.clone().unwrap_or_else(|| bucket.child_name(&key.name)));
    }
    names.extend(spec.encryption.iter().map(|encryption| encryption.keys_secret_name.clone()));
    names.extend(spec.tls.iter().map(|tls| tls.secret_name.clone()));
    names.extend(spec.settings.notifications.iter().filter_map(|receiver| receiver.secret_name.clone()));
    if let Some(postgres) = &spec.postgres {
        names.insert(postgres.secret_name.clone());
        names.extend(postgres.ca_secret_name.clone());
    }
    names
}
