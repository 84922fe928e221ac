//! The finalizer that holds a deleted resource until its volumes have been dealt with.

use kube::api::{DynamicObject, ListParams, Patch, PatchParams};
use kube::{Api, Client, ResourceExt};
use serde_json::json;
use stowage_crds::resource::{ReclaimPolicy, UploadBucketSpec};
use tracing::info;

use crate::bucket::Bucket;
use crate::cache::{self, View};
use crate::cli::Scope;
use crate::problem::{Error, unless_gone};

pub const FINALIZER: &str = "stowage.dev/reclaim";

/// Gives the resource the finalizer if `spec` needs it, and takes it away if not.
pub async fn update(view: &View<'_>, bucket: &Bucket, spec: &UploadBucketSpec) -> Result<(), Error> {
    let is_needed = spec.storage.reclaim_policy == ReclaimPolicy::Delete;
    set(&view.api(&Bucket::resource()), bucket, is_needed).await
}

pub async fn release(view: &View<'_>, bucket: &Bucket) -> Result<(), Error> {
    set(&view.api(&Bucket::resource()), bucket, false).await
}

async fn set(buckets: &Api<DynamicObject>, bucket: &Bucket, is_wanted: bool) -> Result<(), Error> {
    if bucket.has_finalizer(FINALIZER) == is_wanted {
        return Ok(());
    }
    let others = bucket.metadata.finalizers.iter().flatten().map(String::as_str).filter(|name| *name != FINALIZER);
    let finalizers: Vec<_> = others.chain(is_wanted.then_some(FINALIZER)).collect();
    // With the version, the patch fails instead of dropping a finalizer that someone has just added.
    let change = json!({"metadata": {"resourceVersion": bucket.metadata.resource_version, "finalizers": finalizers}});
    let result = buckets.patch(&bucket.name, &PatchParams::default(), &Patch::Merge(change)).await;
    unless_gone(result).map_err(Error::api("change the finalizer"))
}

/// Removes the finalizer from every resource in `scope`. Their volumes are then kept, whatever their policy.
pub async fn release_all(client: Client, scope: &Scope) -> Result<(), Error> {
    let buckets = |namespace: Option<&str>| cache::api(client.clone(), namespace, &Bucket::resource());
    for namespace in scope.namespaces() {
        let listed = buckets(namespace).list(&ListParams::default()).await.map_err(Error::api("list the resources"))?;
        for object in listed.into_iter().filter(|object| object.finalizers().iter().any(|name| name == FINALIZER)) {
            let bucket = Bucket::from(object);
            set(&buckets(Some(&bucket.namespace)), &bucket, false).await?;
            info!(namespace = bucket.namespace, bucket = bucket.name, "released");
        }
    }
    Ok(())
}
