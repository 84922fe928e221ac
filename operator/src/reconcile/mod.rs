//! One pass over one bucket.
//!
//! A spec is put into effect in four stages: [`fetch`] what it refers to, [`validate`] it into a plan, [`build`] the
//! manifests and [`apply`] them. The two in the middle are pure. Then the [`pods`] are asked what they serve and which
//! [`keys`] their data needs, and [`report`] writes the status. A resource that is being deleted goes through
//! [`delete`].
//!
//! So that an edit does not take a serving bucket down, the API server is asked for a new pod's [`admission`], a new
//! database gets a [`trial`], new [`tiers`] wait for their volumes, and pods that still do not come up bring a
//! [`rollback`].

pub mod admission;
mod apply;
pub mod build;
mod child;
mod claims;
pub mod delete;
mod diagnose;
pub mod fetch;
mod health;
pub mod keys;
mod pace;
mod pass;
pub mod pods;
mod prober;
mod report;
pub mod rollback;
pub mod status;
mod tiers;
mod trial;
pub mod validate;

use std::time::Duration;

use kube::Client;
use stowage_crds::resource::{Capacity, UploadBucketSpec};

pub use self::delete::release_all;
use self::pass::Pass;
use self::prober::Prober;
use self::validate::{MasterKeys, Plan};
use crate::bucket::Bucket;
use crate::cache::{self, Cache, View};
use crate::cli::Platform;
use crate::problem::{Error, Problem};

pub struct Context {
    pub client: Client,
    cache: Cache,
    platform: Platform,
    prober: Prober,
}

impl Context {
    pub fn new(client: Client, cache: Cache, platform: Platform) -> Self {
        Self { client, cache, platform, prober: Prober::new() }
    }
}

/// What one pass leaves for the next. Losing it costs a few writes that change nothing.
#[derive(Default)]
pub struct Memory {
    pub pace: pace::Pace,
    written: child::Written,
}

/// What came of trying to put a spec into effect.
#[derive(Default)]
pub struct Outcome {
    /// What is in effect: the current spec, or else the last good one. Without either, nothing was touched.
    pub applied: Option<Applied>,
    /// Why the current spec is not in effect.
    pub refusal: Option<Problem>,
}

pub struct Applied {
    pub spec: UploadBucketSpec,
    /// The revision of the configuration that the pods should serve.
    pub revision: String,
    pub master_keys: MasterKeys,
    pub missing_master_keys: Vec<String>,
    pub capacity: Capacity,
    /// Why the bucket is not as the user wants it, though the rest of the spec is in effect.
    pub unmet: Option<Problem>,
    pub warnings: Vec<Problem>,
}

impl Applied {
    pub fn new(plan: Plan<'_>, revision: String) -> Self {
        Self {
            spec: plan.spec.clone(),
            revision,
            master_keys: plan.master_keys,
            missing_master_keys: plan.bucket.status.missing_master_keys.clone(),
            capacity: Capacity::new(|tier| plan.volumes.iter().find(|volume| volume.tier == tier)?.capacity),
            unmet: None,
            warnings: plan.warnings,
        }
    }
}

/// One pass, which is given up after `limit`.
pub async fn within(limit: Duration, context: &Context, cached: Bucket, memory: &mut Memory) -> Result<(), Error> {
    tokio::time::timeout(limit, Box::pin(reconcile(context, cached, memory))).await.unwrap_or(Err(Error::TimedOut))
}

async fn reconcile(context: &Context, cached: Bucket, memory: &mut Memory) -> Result<(), Error> {
    let Some(bucket) = with_latest_status(context, cached).await? else { return Ok(()) };
    let view = View::new(&context.client, &context.cache, &bucket);
    let mut pass = Pass { context, bucket: &bucket, view, memory };
    if bucket.metadata.deletion_timestamp.is_some() {
        return delete::finalize(&mut pass).await;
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
