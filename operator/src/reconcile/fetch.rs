//! Reads the Secrets and claims that a spec refers to, and what the pods run with now.

use std::collections::{BTreeMap, BTreeSet};

use k8s_openapi::api::apps::v1::StatefulSet;
use k8s_openapi::api::core::v1::{PersistentVolumeClaim, PodTemplateSpec, Secret};
use kube::ResourceExt;
use stowage_crds::resource::{Tier, UploadBucketSpec};

use crate::bucket::Bucket;
use crate::cache::View;
use crate::issuer::SigningKeys;
use crate::problem::Error;

/// What exists, by name.
#[derive(Default)]
pub struct Found {
    pub secrets: BTreeMap<String, Secret>,
    pub claims: BTreeMap<String, PersistentVolumeClaim>,
    /// The Secret that the pods mount.
    pub config: Option<Secret>,
    pub template: Option<PodTemplateSpec>,
    /// Present if an identity is a ServiceAccount.
    pub signing_keys: Option<Result<SigningKeys, String>>,
}

impl Found {
    /// An entry of the Secret that the pods mount.
    pub fn mounted(&self, entry: &str) -> Option<&str> {
        str::from_utf8(&self.config.as_ref()?.data.as_ref()?.get(entry)?.0).ok()
    }
}

pub async fn fetch(view: &mut View<'_>, bucket: &Bucket, spec: &UploadBucketSpec) -> Result<Found, Error> {
    let config = view.get::<Secret>(&bucket.config_secret()).await?.filter(|config| bucket.owns(&config.metadata));
    let mut found = Found { config, template: template(view, bucket).await?, ..Found::default() };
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

/// The pod template as it is stored.
pub async fn template(view: &mut View<'_>, bucket: &Bucket) -> Result<Option<PodTemplateSpec>, Error> {
    let set = view.get::<StatefulSet>(&bucket.name).await?.filter(|set| bucket.owns(&set.metadata));
    Ok(set.and_then(|set| set.spec).map(|spec| spec.template))
}

/// Every Secret that is read for `spec`, generated or the user's.
pub fn secret_names(bucket: &Bucket, spec: &UploadBucketSpec) -> BTreeSet<String> {
    let mut names = BTreeSet::from([bucket.credentials_secret(), bucket.master_keys_secret()]);
    names.extend(spec.access_keys.iter().map(|key| bucket.key_secret(key)));
    names.extend(spec.keys_secret_name().cloned());
    names.extend(spec.tls.iter().map(|tls| tls.secret_name.clone()));
    names.extend(spec.settings.signing_secrets().map(|(_, name)| name.clone()));
    let restored_from = spec.restore.iter().flat_map(|restore| &restore.from);
    names.extend(spec.backup.iter().chain(restored_from).map(|backup| backup.secret_name.clone()));
    if let Some(postgres) = &spec.postgres {
        names.insert(postgres.secret_name.clone());
        names.extend(postgres.ca_secret_name.clone());
    }
    names
}
