//! Writes the manifests, and only those that differ.
//!
//! The [`claims`] and the [`finalizer`] come before them, and the [`route`] after. Once the pods have answered, the master
//! [`keys`] are checked and claims get their [`growth`].

mod claims;
pub mod finalizer;
pub mod growth;
pub mod keys;
pub mod route;
pub mod transit;

use k8s_openapi::api::core::v1::Secret;
use k8s_openapi::api::networking::v1::Ingress;
use k8s_openapi::api::policy::v1::PodDisruptionBudget;
use kube::ResourceExt;
use kube::api::DynamicObject;
use stowage_crds::resource::UploadBucketSpec;

use super::build::Manifests;
use super::child::{Child, Written, remove};
use super::fetch;
use super::pods::{self, admission};
use super::validate::Plan;
use crate::bucket::Bucket;
use crate::cache::{Kind, View};
use crate::problem::{Error, Problem};

/// What could not be done, though the bucket serves on.
pub struct Unmet {
    pub claims: Vec<Problem>,
    /// Why the StatefulSet was left as it is.
    pub pods: Option<Problem>,
}

pub async fn apply(
    view: &mut View<'_>,
    written: &mut Written,
    plan: &Plan<'_>,
    manifests: &Manifests,
) -> Result<Unmet, Error> {
    let bucket = plan.bucket;
    if plan.spec.transit().is_some() {
        // Without it the pods cannot even be rehearsed.
        transit::provide_account(view, bucket).await?;
    }
    let children = in_order(manifests)?;
    let mut due = Vec::new();
    for child in &children {
        if let Some(object) = child.next_write(view, written, bucket).await? {
            due.push((child, object));
        }
    }
    // A new spec is rehearsed, so that one which the API server rejects is not left half applied.
    let is_new = bucket.status.applied_spec.as_ref() != Some(plan.spec);
    let mut refusal = None;
    for (child, object) in &due {
        if child.is_stateful_set() {
            refusal = pod_refusal(view, plan, child.write(view, object, true).await?).await?;
        } else if is_new {
            child.write(view, object, true).await?;
        }
    }
    match refusal {
        Some(refusal) if bucket.status.applied_spec.as_ref().is_some_and(|old| changes_pods(old, plan.spec)) => {
            return Err(refusal.into());
        }
        // No other spec would fare better, and keys must still rotate and be revoked.
        Some(_) => due.retain(|(child, _)| !child.is_stateful_set()),
        None => {}
    }

    let unmet = Unmet { claims: claims::provide(view, plan).await?, pods: refusal };
    finalizer::update(view, bucket, plan.spec).await?;
    for (child, object) in due {
        child.store(view, written, &object).await?;
    }

    written.retain(|key, _| children.iter().any(|child| child.key() == *key));
    let mut secrets = fetch::secret_names(bucket, plan.spec);
    secrets.insert(bucket.config_secret());
    prune::<Secret>(view, bucket, |name| secrets.contains(name)).await?;
    prune::<Ingress>(view, bucket, |_| manifests.ingress.is_some()).await?;
    prune::<PodDisruptionBudget>(view, bucket, |_| manifests.budget.is_some()).await?;
    Ok(unmet)
}

fn changes_pods(old: &UploadBucketSpec, new: &UploadBucketSpec) -> bool {
    (&old.pod, &old.postgres, &old.tls, &old.storage) != (&new.pod, &new.postgres, &new.tls, &new.storage)
        || old.transit().is_some() != new.transit().is_some()
}

/// Why the pods of a `rehearsed` StatefulSet could not take the place of those that run.
async fn pod_refusal(view: &mut View<'_>, plan: &Plan<'_>, rehearsed: DynamicObject) -> Result<Option<Problem>, Error> {
    let template = serde_json::from_value(rehearsed.data["spec"]["template"].clone())?;
    if plan.spec.replicas == 0 || plan.stored_template.as_ref().is_none_or(|stored| *stored == template) {
        return Ok(None);
    }
    let replaced = pods::list(view, plan.bucket).await?;
    admission::refusal(view, plan.bucket, template, &replaced).await
}

/// A key is stored before the configuration that honours it, and that before the pods that mount it.
fn in_order(manifests: &Manifests) -> Result<Vec<Child>, Error> {
    let credentials = manifests.credentials.iter().map(|secret| Child::new(secret, "spec.accessKeys"));
    credentials
        .chain([Child::new(&manifests.config, "spec")])
        .chain(
            manifests.services.iter().zip(["spec.service", "spec"]).map(|(service, field)| Child::new(service, field)),
        )
        .chain([Child::new(&manifests.stateful_set, "spec.pod")])
        .chain(manifests.budget.iter().map(|budget| Child::new(budget, "spec.replicas")))
        .chain(manifests.ingress.iter().map(|ingress| Child::new(ingress, "spec.ingress")))
        .collect()
}

/// Deletes the children of one kind that the spec no longer asks for.
async fn prune<K: Kind>(view: &View<'_>, bucket: &Bucket, is_wanted: impl Fn(&str) -> bool) -> Result<(), Error> {
    for child in view.labelled::<K>()? {
        if bucket.controls(child.meta()) && !is_wanted(&child.name_any()) {
            remove::<K>(view, child.meta()).await?;
        }
    }
    Ok(())
}
