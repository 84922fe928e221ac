//! Checks a spec against its rules, its past and what it refers to, and yields a plan that can be built.

mod access_keys;
mod backup;
mod claim;
pub mod config_entry;
mod connections;
mod identities;
mod key_record;
pub mod master_keys;
mod mounted;
mod source;
mod volumes;

use std::collections::BTreeMap;

use k8s_openapi::api::core::v1::PodTemplateSpec;
use rand::CryptoRng;
use stowage_crds::backup::{Backup, Restore};
use stowage_crds::resource::{Catalog, Tier, UploadBucketSpec};
use stowage_crds::{Invalid, Secret};

pub use self::access_keys::{ID_ENTRY, Key, SECRET_ENTRY};
pub use self::claim::{GROWN_ANNOTATION, REQUEST_ANNOTATION, UID_ANNOTATION, is_empty};
pub use self::connections::{Certificate, Database, SALT_ANNOTATION};
use self::identities::Identities;
pub use self::key_record::{MASTER_KEYS_ANNOTATION, RETIRED_KEYS_ANNOTATION, Retired, WRAPPED_KEYS_ANNOTATION};
pub use self::master_keys::{MasterKeys, Origin};
pub use self::volumes::{ClaimStep, PlannedVolume};
use super::fetch::Found;
use crate::bucket::{Bucket, MANAGED_BY_LABEL};
use crate::problem::{Problem, Reason};

/// On the resource: a person's consent to serve a catalog and volumes that are from different moments.
pub const ACCEPT_CATALOG_ANNOTATION: &str = "stowage.dev/accept-catalog";

/// A spec that passed, with everything that it refers to resolved.
pub struct Plan<'a> {
    pub bucket: &'a Bucket,
    pub spec: &'a UploadBucketSpec,
    pub keys: Vec<Key>,
    pub identities: Identities,
    pub master_keys: MasterKeys,
    pub webhook_secrets: BTreeMap<String, Secret>,
    pub backup: Option<Backup>,
    pub restore: Option<Restore>,
    pub certificate: Option<Certificate>,
    pub database: Option<Database>,
    /// The database that the pods have now.
    pub mounted_database: Option<Database>,
    pub accepted_catalog: Option<String>,
    /// The pod template that this plan replaces.
    pub stored_template: Option<PodTemplateSpec>,
    /// The main volume comes first.
    pub volumes: Vec<PlannedVolume>,
    pub warnings: Vec<Problem>,
    /// Lets nobody in, as the last step before a WORM bucket's volumes are deleted.
    pub sealed: bool,
}

impl Plan<'_> {
    /// The volumes that the pods get.
    pub fn mounted(&self) -> impl Iterator<Item = &PlannedVolume> {
        self.volumes.iter().filter(|volume| !volume.is_withheld)
    }

    /// Whether pods on different nodes can mount all of their volumes.
    pub fn can_spread(&self) -> bool {
        self.mounted().all(|volume| volume.is_shared)
    }
}

/// `rng` makes the keys that do not exist yet.
pub fn validate<'a>(
    bucket: &'a Bucket,
    spec: &'a UploadBucketSpec,
    found: &Found,
    rng: &mut impl CryptoRng,
) -> Result<Plan<'a>, Problem> {
    spec.validate(&bucket.name)?;
    if let Some(previous) = &bucket.status.applied_spec {
        spec.validate_change(&as_provisioned(bucket, previous))?;
    }
    Invalid::unless(
        spec.postgres.is_some() || bucket.status.catalog != Some(Catalog::Postgres),
        "spec.postgres",
        "the bucket's catalog is in PostgreSQL, and without it no object can be found; put postgres back",
    )?;
    check_pod_labels(bucket, spec)?;

    let volumes = volumes::plan(bucket, spec, found)?;
    let mut warnings: Vec<Problem> = volumes.iter().filter_map(|volume| volume.warning.clone()).collect();
    if let Some(volume) = volumes.iter().find(|volume| spec.replicas > 1 && !volume.is_shared) {
        warnings.push(Reason::SingleNode.because(format!(
            "spec.replicas: claim {} is not ReadWriteMany, so all pods run on one node; to spread them, copy the \
             data to a ReadWriteMany claim and recreate the resource with it as existingClaim",
            volume.claim
        )));
    }
    let annotation = bucket.metadata.annotations.as_ref().and_then(|all| all.get(ACCEPT_CATALOG_ANNOTATION));
    let accepted_catalog = annotation.filter(|token| is_catalog_token(token)).cloned();
    if annotation.is_some() && accepted_catalog.is_none() {
        let message = format!("annotation {ACCEPT_CATALOG_ANNOTATION}: give the 16 hex digits that Ready names");
        warnings.push(Reason::InvalidSpec.because(message));
    }
    Ok(Plan {
        bucket,
        spec,
        keys: access_keys::resolve(bucket, spec, found, rng)?,
        identities: identities::resolve(bucket, spec, found, rng),
        master_keys: master_keys::resolve(bucket, spec, found, &volumes[0].claim, rng)?,
        webhook_secrets: connections::webhook_secrets(spec, found)?,
        backup: spec.backup.as_ref().map(|it| backup::backup("spec.backup", it, found)).transpose()?,
        restore: spec.restore.as_ref().map(|it| backup::restore(it, found)).transpose()?,
        certificate: spec.tls.as_ref().map(|tls| connections::certificate(tls, found)).transpose()?,
        database: spec.postgres.as_ref().map(|postgres| connections::database(postgres, found)).transpose()?,
        mounted_database: connections::mounted_database(spec, found),
        accepted_catalog,
        stored_template: found.template.clone(),
        volumes,
        warnings,
        sealed: false,
    })
}

pub fn is_catalog_token(text: &str) -> bool {
    text.len() == 16 && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

/// `spec`, with no size above what its volume really has.
fn as_provisioned(bucket: &Bucket, spec: &UploadBucketSpec) -> UploadBucketSpec {
    let mut spec = spec.clone();
    for tier in Tier::ALL {
        if let (Some(volume), Some(capacity)) = (spec.storage.volume_mut(tier), bucket.capacity(tier)) {
            volume.size = Some(volume.effective_size().min(capacity));
        }
    }
    spec
}

fn check_pod_labels(bucket: &Bucket, spec: &UploadBucketSpec) -> Result<(), Invalid> {
    let selector = bucket.pod_selector();
    let is_ours =
        |key: &&String| key.starts_with("stowage.dev/") || *key == MANAGED_BY_LABEL || selector.contains_key(*key);
    match spec.pod.labels.keys().find(is_ours) {
        Some(key) => Err(Invalid::new("spec.pod.labels", format!("the operator sets {key}; remove it"))),
        None => Ok(()),
    }
}
