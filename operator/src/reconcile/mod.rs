//! One [`pass`] over one bucket.
//!
//! A spec is put into effect in four stages: [`fetch`] what it refers to, [`validate`] it into a plan, [`build`] the
//! manifests and [`apply`] them. The two in the middle are pure. Then the [`pods`] are asked what they serve, and the
//! [`status`] is written. Along the way, [`safeguards`] keep an edit from taking a serving bucket down.
//!
//! A resource that is being deleted goes through [`delete`].

pub mod apply;
pub mod build;
mod child;
pub mod delete;
mod events;
pub mod fetch;
pub mod outcome;
mod pass;
pub mod pods;
pub mod safeguards;
mod schedule;
pub mod status;
pub mod validate;

use std::time::Duration;

pub use self::apply::finalizer::release_all;
use self::pass::Pass;
pub use self::pass::{Context, Memory};
use crate::bucket::Bucket;
use crate::cache::{self, View};
use crate::problem::Error;

/// One pass, which is given up after `limit`.
pub async fn with_timeout(
    limit: Duration,
    context: &Context,
    cached: Bucket,
    memory: &mut Memory,
) -> Result<(), Error> {
    tokio::time::timeout(limit, Box::pin(reconcile(context, cached, memory))).await.unwrap_or(Err(Error::TimedOut))
}

async fn reconcile(context: &Context, cached: Bucket, memory: &mut Memory) -> Result<(), Error> {
    let Some(bucket) = with_latest_status(context, cached).await? else { return Ok(()) };
    let view = View::new(&context.client, &context.cache, &bucket);
    let mut pass = Pass { context, bucket: &bucket, view, memory, has_applied: false };
    let outcome = Box::pin(follow_spec(&mut pass)).await;
    outcome.and(pass.revoke_removed_keys().await)
}

async fn follow_spec(pass: &mut Pass<'_>) -> Result<(), Error> {
    if pass.bucket.metadata.deletion_timestamp.is_some() {
        return delete::finalize(pass).await;
    }
    let mut outcome = pass.converge(false).await?;
    let fleet = pass.roll_out(&mut outcome).await?;
    pass.report(&outcome, &fleet).await
}

pub fn reads_secret(bucket: &Bucket, name: &str) -> bool {
    let mut specs = bucket.spec.iter().chain(&bucket.status.applied_spec);
    specs.any(|spec| fetch::secret_names(bucket, spec).contains(name))
}

/// A new spec or a deletion is judged against the status, and the cache may not have seen the last one written.
async fn with_latest_status(context: &Context, cached: Bucket) -> Result<Option<Bucket>, Error> {
    let is_deleted = cached.metadata.deletion_timestamp.is_some();
    if !is_deleted && cached.status.observed_generation == cached.metadata.generation {
        return Ok(Some(cached));
    }
    let buckets = cache::api(context.client.clone(), Some(&cached.namespace), &Bucket::resource());
    Ok(buckets.get_opt(&cached.name).await.map_err(Error::api("read the resource"))?.map(Bucket::from))
}
