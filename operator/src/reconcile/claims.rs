//! Provides what outlives the resource: the master key and the claims. Neither is ever rewritten.

use k8s_openapi::api::core::v1::PersistentVolumeClaim;
use kube::ResourceExt;
use kube::api::{Patch, PatchParams};
use serde_json::{Value, json};

use super::apply::{Child, remove};
use super::build;
use super::validate::{ClaimStep, MASTER_KEYS_ANNOTATION, Plan, PlannedVolume};
use crate::cache::{Kind, View};
use crate::problem::{Error, Problem, Reason};

/// Returns the claims that cannot grow.
pub async fn provide(view: &mut View<'_>, plan: &Plan<'_>) -> Result<Vec<Problem>, Error> {
    // A key is stored before it is recorded, and recorded before the configuration lets it be used.
    if plan.master_keys.is_new {
        Child::new(&build::secret::master_keys(plan), "spec.encryption")?.create(view).await?;
    }
    let mut unmet = Vec::new();
    for volume in &plan.volumes {
        match &volume.step {
            ClaimStep::Keep => {}
            ClaimStep::Create => {
                Child::new(&build::claim::build(plan, volume), volume.tier.field())?.create(view).await?;
            }
            ClaimStep::Grow => unmet.extend(grow(view, volume).await?),
            // Once it has gone, the next pass creates its successor.
            ClaimStep::Discard(claim) => remove::<PersistentVolumeClaim>(view, claim).await?,
        }
    }
    record_master_keys(view, plan).await?;
    Ok(unmet)
}

/// A refusal is no reason to refuse the spec: a size cannot be taken back, so it would block every later change.
async fn grow(view: &View<'_>, volume: &PlannedVolume) -> Result<Option<Problem>, Error> {
    let request = json!({"spec": {"resources": {"requests": {"storage": volume.size.to_string()}}}});
    let (field, action) = (format!("{}.size", volume.tier.field()), format!("grow claim {}", volume.claim));
    match patch(view, &volume.claim, request).await.map_err(Error::write(&field, action)) {
        Err(Error::Refused(refusal)) => Ok(Some(Reason::CannotGrow.because(format!(
            "{refusal}; the StorageClass needs allowVolumeExpansion, and the namespace enough quota"
        )))),
        other => other.map(|()| None),
    }
}

async fn record_master_keys(view: &mut View<'_>, plan: &Plan<'_>) -> Result<(), Error> {
    let (main, record) = (&plan.volumes[0], plan.master_keys.record());
    let claim = view.object(&PersistentVolumeClaim::resource(), &main.claim).await?;
    let is_recorded = claim.is_some_and(|claim| claim.annotations().get(MASTER_KEYS_ANNOTATION) == Some(&record));
    if is_recorded || matches!(main.step, ClaimStep::Discard(_)) {
        return Ok(());
    }
    let annotation = json!({"metadata": {"annotations": {MASTER_KEYS_ANNOTATION: record}}});
    patch(view, &main.claim, annotation).await.map_err(Error::api(format!("annotate claim {}", main.claim)))
}

async fn patch(view: &View<'_>, claim: &str, change: Value) -> kube::Result<()> {
    let claims = view.api(&PersistentVolumeClaim::resource());
    claims.patch(claim, &PatchParams::default(), &Patch::Merge(change)).await.map(drop)
}
