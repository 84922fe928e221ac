//! One pass over one bucket.
//!
//! A spec is put into effect in four stages: [`fetch`] what it refers to, [`validate`] it into a plan, [`build`] the
//! manifests and [`apply`] them. The two in the middle are pure. Then the [`pods`] are asked what they serve, and
//! [`report`] writes the status. A resource that is being deleted goes through [`delete`].

mod apply;
pub mod build;
mod claims;
pub mod delete;
pub mod fetch;
mod pace;
pub mod pods;
mod report;
pub mod status;
pub mod validate;

use jiff::Timestamp;
use k8s_openapi::api::policy::v1::PodDisruptionBudget;
use kube::Client;
use stowage_crds::resource::UploadBucketSpec;

pub use self::delete::release_all;
use self::pods::Fleet;
use crate::bucket::Bucket;
use crate::cache::{self, Cache, View};
use crate::cli::Platform;
use crate::problem::{Error, Problem};

pub struct Context {
    pub client: Client,
    cache: Cache,
    platform: Platform,
    prober: pods::Prober,
}

impl Context {
    pub fn new(client: Client, cache: Cache, platform: Platform) -> Self {
        Self { client, cache, platform, prober: pods::Prober::new() }
    }
}

/// What one pass leaves for the next. Losing it costs a few writes that change nothing.
#[derive(Default)]
pub struct Memory {
    pub pace: pace::Pace,
    written: apply::Written,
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
    pub warnings: Vec<Problem>,
}

pub async fn reconcile(context: &Context, cached: Bucket, memory: &mut Memory) -> Result<(), Error> {
    let Some(bucket) = with_latest_status(context, cached).await? else { return Ok(()) };
    let view = View::new(&context.client, &context.cache, &bucket);
    let mut pass = Pass { context, bucket: &bucket, view, memory };
    if bucket.metadata.deletion_timestamp.is_some() {
        return delete::finalize(&mut pass).await;
    }
    let outcome = pass.converge(false).await?;
    let fleet = pass.roll_out(&outcome).await?;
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

struct Pass<'a> {
    context: &'a Context,
    bucket: &'a Bucket,
    view: View<'a>,
    memory: &'a mut Memory,
}

impl Pass<'_> {
    /// Puts the spec into effect or, if it is refused, the last good one. So a mistake in one field neither keeps a
    /// leaked key from being rotated nor a deleted child from being restored.
    async fn converge(&mut self, sealed: bool) -> Result<Outcome, Error> {
        self.context.cache.synced().await?;
        let bucket = self.bucket;
        let attempt = match &bucket.spec {
            Ok(spec) => self.enact(spec, sealed).await,
            Err(unreadable) => Err(Error::Refused(unreadable.clone().into())),
        };
        let refusal = match attempt {
            Ok(applied) => return Ok(Outcome { applied: Some(applied), refusal: None }),
            Err(Error::Refused(problem)) => Some(problem),
            Err(error) => return Err(error),
        };
        let last_good = bucket.status.applied_spec.as_ref().filter(|spec| bucket.spec.as_ref() != Ok(spec));
        let Some(last_good) = last_good else { return Ok(Outcome { applied: None, refusal }) };
        match self.enact(last_good, sealed).await {
            Ok(applied) => Ok(Outcome { applied: Some(applied), refusal }),
            Err(Error::Refused(_)) => Ok(Outcome { applied: None, refusal }),
            Err(error) => Err(error),
        }
    }

    async fn enact(&mut self, spec: &UploadBucketSpec, sealed: bool) -> Result<Applied, Error> {
        let found = fetch::fetch(&mut self.view, self.bucket, spec).await?;
        let mut plan = validate::validate(self.bucket, spec, &found, &mut rand::rng())?;
        plan.sealed = sealed;
        let mut manifests = build::build(&plan, &self.context.platform);
        if !self.context.cache.watches::<PodDisruptionBudget>() {
            manifests.budget = None;
        }
        let unmet = apply::apply(&mut self.view, &mut self.memory.written, &plan, &manifests).await?;
        Ok(Applied { spec: spec.clone(), revision: manifests.revision, warnings: [plan.warnings, unmet].concat() })
    }

    async fn roll_out(&mut self, outcome: &Outcome) -> Result<Fleet, Error> {
        let fleet = pods::observe(&mut self.view, self.bucket, &self.context.prober).await?;
        if let Some(applied) = &outcome.applied {
            pods::advance(&self.view, &fleet, applied).await?;
        }
        Ok(fleet)
    }

    async fn report(&mut self, outcome: &Outcome, fleet: &Fleet) -> Result<(), Error> {
        let assessment = status::assess(self.bucket, outcome, fleet, Timestamp::now());
        let revision = outcome.applied.as_ref().map(|applied| applied.revision.clone());
        self.memory.pace.aim_at(self.bucket.metadata.generation, revision);
        match assessment.unready {
            Some(_) => self.memory.pace.unsettled(),
            None => self.memory.pace.settled(),
        }
        report::report(&self.view, self.bucket, &assessment).await
    }
}
