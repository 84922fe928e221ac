//! Deleting a resource whose `reclaimPolicy` is Delete.
//!
//! Only those get a finalizer. All others go without the operator: their children are collected, and their claims and
//! master keys have no owner to follow.

use jiff::Timestamp;
use k8s_openapi::api::apps::v1::StatefulSet;
use k8s_openapi::api::core::v1::{Namespace, PersistentVolumeClaim, Secret};
use kube::{Api, Client};
use stowage_crds::report::BucketReport;
use stowage_crds::resource::{ReclaimPolicy, Tier};

use super::apply::finalizer::{self, FINALIZER};
use super::child::remove;
use super::outcome::Outcome;
use super::pass::Pass;
use super::status::{self, READY};
use super::validate;
use crate::bucket::Bucket;
use crate::cache::View;
use crate::problem::{Error, Problem, Reason};

const WAY_OUT: &str = "to delete the resource now and keep the volumes, set spec.storage.reclaimPolicy to Retain";

pub(super) async fn finalize(pass: &mut Pass<'_>) -> Result<(), Error> {
    let bucket = pass.bucket;
    if !bucket.has_finalizer(FINALIZER) {
        return Ok(());
    }
    let says_delete = bucket.spec.as_ref().is_ok_and(|spec| spec.storage.reclaim_policy == ReclaimPolicy::Delete);
    // A namespace takes its claims with it whatever is done here.
    if !says_delete
        || is_namespace_going(&pass.context.client, &bucket.namespace).await?
        || is_orphaning(pass).await?
        || reclaim_if_safe(pass).await?
    {
        finalizer::release(&pass.view, bucket).await?;
    }
    Ok(())
}

/// Whether the resource was deleted with `--cascade=orphan`, which leaves pods serving from the volumes.
async fn is_orphaning(pass: &Pass<'_>) -> Result<bool, Error> {
    let bucket = pass.bucket;
    if bucket.has_finalizer("orphan") {
        return Ok(true);
    }
    // That finalizer goes once the children have lost their owner, which the cache may not have seen.
    let set = pass.view.typed_api::<StatefulSet>().get_opt(&bucket.name).await;
    let set = set.map_err(Error::api("read the StatefulSet"))?;
    Ok(set.is_some_and(|set| bucket.owns(&set.metadata) && !bucket.controls(&set.metadata)))
}

/// Deletes the volumes if that is safe, and returns whether the resource may go.
async fn reclaim_if_safe(pass: &mut Pass<'_>) -> Result<bool, Error> {
    let bucket = pass.bucket;
    pass.context.cache.synced().await?;
    let main = pass.view.get::<PersistentVolumeClaim>(&bucket.claim(Tier::Main)).await?;
    let main = main.filter(|claim| claim.metadata.deletion_timestamp.is_none());
    if main.is_none() && !is_known_without_worm(bucket) {
        // Nobody is left to ask, so whatever else a WORM bucket has is kept.
        return Ok(true);
    }
    if main.as_ref().is_some_and(|claim| !bucket.owns(&claim.metadata)) {
        // It stays, as one restored without its labels would, and may need the master key and the tiers.
        return Ok(true);
    }
    if main.is_some_and(|claim| !validate::is_empty(&claim)) && !Box::pin(may_delete_data(pass)).await? {
        return Ok(false);
    }
    reclaim(&mut pass.view, bucket).await?;
    Ok(true)
}

/// Keeps the bucket running, or brings it back, and returns whether its data may be deleted.
async fn may_delete_data(pass: &mut Pass<'_>) -> Result<bool, Error> {
    let bucket = pass.bucket;
    // A foreground deletion removes the children for as long as this finalizer stands, which is not long.
    if bucket.has_finalizer("foregroundDeletion") {
        return Ok(false);
    }
    let is_sealed = bucket.status.conditions.iter().any(|it| it.type_ == READY && it.reason == Reason::Sealing.name());
    let mut outcome = pass.converge(is_sealed).await?;
    let fleet = pass.roll_out(&mut outcome).await?;
    let rollout = outcome.applied.as_ref().and_then(|applied| {
        let is_refused = |problem: &Problem| problem.reason == Reason::PodRefused;
        applied.unmet.clone().filter(is_refused).or(status::rollout_problem(bucket, applied, &fleet, Timestamp::now()))
    });
    let server = match (&outcome.applied, is_sealed, rollout) {
        (None, ..) => Server::Unmanageable,
        (Some(_), false, _) => Server::Open,
        (Some(_), true, Some(_)) => Server::Sealing,
        (Some(_), true, None) => Server::Sealed,
    };
    let Some(obstacle) = obstacle(bucket, server, fleet.bucket_report(&bucket.name).map(|(_, report)| report)) else {
        return Ok(true);
    };
    pass.report(&Outcome { refusal: Some(obstacle), ..outcome }, &fleet).await?;
    Ok(false)
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Server {
    Open,
    Sealing,
    /// Restarted with a configuration that lets nobody in.
    Sealed,
    /// What it depends on is gone, so it can be neither restarted nor sealed.
    Unmanageable,
}

/// Why the data may not be deleted yet, given the server's `answer`.
pub fn obstacle(bucket: &Bucket, server: Server, answer: Option<&BucketReport>) -> Option<Problem> {
    let sealing = || Some(Reason::Sealing.because("closing the bucket to uploads before its volumes are deleted"));
    match (answer, server) {
        (Some(answer), _) if answer.retained => Some(
            Reason::VersionsRetained
                .because(format!("deletion waits while versions are under retention or a legal hold; {WAY_OUT}")),
        ),
        // An upload that came after the answer could be under retention, so a WORM bucket is closed and asked again.
        (Some(answer), Server::Open) if answer.worm || wants_worm(bucket) => sealing(),
        (_, Server::Sealing) => sealing(),
        (Some(_), _) => None,
        (None, Server::Unmanageable) if is_known_without_worm(bucket) => None,
        (None, _) => Some(
            Reason::RetentionUnknown
                .because(format!("deletion waits until a pod can say that no version is under retention; {WAY_OUT}")),
        ),
    }
}

fn wants_worm(bucket: &Bucket) -> bool {
    bucket.spec.iter().chain(&bucket.status.applied_spec).any(|spec| spec.settings.worm.is_some())
}

fn is_known_without_worm(bucket: &Bucket) -> bool {
    bucket.status.worm == Some(false) && !wants_worm(bucket)
}

/// The main claim goes last: while it stands, an interrupted deletion is taken up again.
async fn reclaim(view: &mut View<'_>, bucket: &Bucket) -> Result<(), Error> {
    let keys = view.get::<Secret>(&bucket.master_keys_secret()).await?;
    if let Some(keys) = keys.filter(|keys| bucket.owns(&keys.metadata)) {
        remove::<Secret>(view, &keys.metadata).await?;
    }
    for tier in Tier::ALL.into_iter().rev() {
        let claim = view.get::<PersistentVolumeClaim>(&bucket.claim(tier)).await?;
        if let Some(claim) = claim.filter(|claim| bucket.owns(&claim.metadata)) {
            remove::<PersistentVolumeClaim>(view, &claim.metadata).await?;
        }
    }
    Ok(())
}

async fn is_namespace_going(client: &Client, name: &str) -> Result<bool, Error> {
    let namespace =
        Api::<Namespace>::all(client.clone()).get_opt(name).await.map_err(Error::api("read the namespace"))?;
    Ok(namespace.is_none_or(|namespace| namespace.metadata.deletion_timestamp.is_some()))
}
