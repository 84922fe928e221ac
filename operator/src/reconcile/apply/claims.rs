//! Provides what outlives the resource: the master key and the claims. Neither is ever rewritten.

use k8s_openapi::api::core::v1::PersistentVolumeClaim;
use kube::ResourceExt;
use kube::api::{Patch, PatchParams};
use serde_json::{Value, json};
use stowage_crds::ByteSize;
use stowage_crds::config::Keyring;

use crate::bucket::Bucket;
use crate::cache::{Kind, View};
use crate::problem::{Error, Problem, Reason};
use crate::reconcile::build;
use crate::reconcile::child::{Child, remove};
use crate::reconcile::validate::{
    ClaimStep, MASTER_KEYS_ANNOTATION, Origin, Plan, PlannedVolume, RETIRED_KEYS_ANNOTATION, UID_ANNOTATION,
};

/// Returns the claims that cannot be resized.
pub async fn provide(view: &mut View<'_>, plan: &Plan<'_>) -> Result<Vec<Problem>, Error> {
    // A key is stored before it is recorded, and recorded before the configuration lets it be used.
    let keys = &plan.master_keys;
    if keys.origin == Origin::New {
        store_master_keys(view, plan.bucket, &keys.keyring).await?;
    }
    if !matches!(plan.volumes[0].step, ClaimStep::Create | ClaimStep::Discard(_)) {
        let record = json!({MASTER_KEYS_ANNOTATION: keys.record(), RETIRED_KEYS_ANNOTATION: keys.retired.to_string()});
        annotate(view, &keys.claim, record).await?;
    }
    let mut unmet = Vec::new();
    for volume in &plan.volumes {
        match &volume.step {
            ClaimStep::Keep => {}
            ClaimStep::Create => create(view, plan, volume).await?,
            ClaimStep::Grow | ClaimStep::Lower => {
                unmet.extend(resize(view, volume, ("size", volume.size), json!({})).await?)
            }
            // Once it has gone, the next pass creates its successor.
            ClaimStep::Discard(claim) => remove::<PersistentVolumeClaim>(view, claim).await?,
        }
    }
    Ok(unmet)
}

/// Fails if the Secret exists by now.
pub async fn store_master_keys(view: &mut View<'_>, bucket: &Bucket, keyring: &Keyring) -> Result<(), Error> {
    Child::new(&build::secret::master_keys(bucket, keyring), "spec.encryption")?.create(view).await
}

async fn create(view: &mut View<'_>, plan: &Plan<'_>, volume: &PlannedVolume) -> Result<(), Error> {
    Child::new(&build::claim::build(plan, volume), volume.tier.field())?.create(view).await?;
    let uid = view.object(&PersistentVolumeClaim::resource(), &volume.claim).await?.and_then(|claim| claim.uid());
    let stamp = json!({"metadata": {"uid": uid, "annotations": {UID_ANNOTATION: uid}}});
    patch(view, &volume.claim, stamp).await.map_err(Error::api(format!("annotate claim {}", volume.claim)))
}

/// `field` is what asks for the size, and `metadata` changes with it.
///
/// A refusal is no reason to refuse the spec: it would block every later change.
pub async fn resize(
    view: &mut View<'_>,
    volume: &PlannedVolume,
    (field, size): (&str, ByteSize),
    metadata: Value,
) -> Result<Option<Problem>, Error> {
    let (verb, reason, advice) = match volume.step {
        ClaimStep::Lower => {
            ("lower", Reason::CannotShrink, "this needs Kubernetes 1.32, and a size above the claim's capacity")
        }
        _ => {
            ("grow", Reason::CannotGrow, "the StorageClass needs allowVolumeExpansion, and the namespace enough quota")
        }
    };
    let request = json!({"metadata": metadata, "spec": {"resources": {"requests": {"storage": size.to_string()}}}});
    let (field, action) = (format!("{}.{field}", volume.tier.field()), format!("{verb} claim {}", volume.claim));
    match patch(view, &volume.claim, request).await.map_err(Error::write(&field, action)) {
        Err(Error::Refused(refusal)) => Ok(Some(reason.because(format!("{refusal}; {advice}")))),
        other => other.map(|()| None),
    }
}

/// Sets the annotations that differ, unless the claim has changed since this pass read it.
pub async fn annotate(view: &mut View<'_>, name: &str, annotations: Value) -> Result<(), Error> {
    let claim = view.object(&PersistentVolumeClaim::resource(), name).await?.ok_or(Error::Stale)?;
    let mut wanted = annotations.as_object().into_iter().flatten();
    if wanted.all(|(key, value)| claim.annotations().get(key).map(String::as_str) == value.as_str()) {
        return Ok(());
    }
    let change = json!({"metadata": {"resourceVersion": claim.resource_version(), "annotations": annotations}});
    patch(view, name, change).await.map_err(Error::api(format!("annotate claim {name}")))
}

async fn patch(view: &mut View<'_>, claim: &str, change: Value) -> kube::Result<()> {
    let resource = PersistentVolumeClaim::resource();
    let stored = view.api(&resource).patch(claim, &PatchParams::default(), &Patch::Merge(change)).await?;
    view.wrote(&resource, stored);
    Ok(())
}
