//! The steps of a pass, and what it works with.

use jiff::Timestamp;
use k8s_openapi::api::policy::v1::PodDisruptionBudget;
use kube::Client;
use stowage_crds::resource::UploadBucketSpec;

use super::apply::{self, growth, keys, route};
use super::child::Written;
use super::outcome::{Applied, Outcome};
use super::pods::{self, Fleet, Prober, diagnose};
use super::safeguards::{revocation, rollback, tiers, trial};
use super::schedule::Schedule;
use super::{build, fetch, status, validate};
use crate::bucket::Bucket;
use crate::cache::{Cache, View};
use crate::cli::Platform;
use crate::fingerprint::fingerprint;
use crate::issuer::ClusterIssuer;
use crate::problem::{Error, Reason};

pub struct Context {
    pub client: Client,
    pub(super) cache: Cache,
    platform: Platform,
    prober: Prober,
    issuer: ClusterIssuer,
}

impl Context {
    pub fn new(client: Client, cache: Cache, platform: Platform) -> Self {
        Self { client, cache, platform, prober: Prober::new(), issuer: ClusterIssuer::default() }
    }
}

/// What one pass leaves for the next. Losing it costs a few writes that change nothing.
#[derive(Default)]
pub struct Memory {
    pub schedule: Schedule,
    written: Written,
    written_route: Written,
}

pub struct Pass<'a> {
    pub context: &'a Context,
    pub bucket: &'a Bucket,
    pub view: View<'a>,
    pub memory: &'a mut Memory,
    /// Whether some spec, the current or the last good one, has been put into effect.
    pub has_applied: bool,
}

impl Pass<'_> {
    /// Puts the spec into effect or, if it is refused, the last good one. So a mistake in one field neither keeps a
    /// leaked key from being rotated nor a deleted child from being restored.
    pub async fn converge(&mut self, sealed: bool) -> Result<Outcome, Error> {
        self.context.cache.synced().await?;
        if let Some(restore) = diagnose::restore_under_way(&self.view.labelled()?) {
            return Ok(Outcome { applied: None, refusal: Some(restore) });
        }
        let attempt = match &self.bucket.spec {
            Ok(spec) => Box::pin(self.apply_spec(spec, sealed)).await,
            Err(unreadable) => Err(Error::Refused(unreadable.clone().into())),
        };
        let refusal = match attempt {
            Ok(applied) => return Ok(Outcome { applied: Some(applied), refusal: None }),
            Err(Error::Refused(problem)) => Some(problem),
            Err(error) => return Err(error),
        };
        let Some(last_good) = self.last_good().await? else { return Ok(Outcome { applied: None, refusal }) };
        match Box::pin(self.apply_spec(&last_good, sealed)).await {
            Ok(applied) => Ok(Outcome { applied: Some(applied), refusal }),
            Err(Error::Refused(_)) => Ok(Outcome { applied: None, refusal }),
            Err(error) => Err(error),
        }
    }

    /// The spec to fall back on. The status may lag behind a template whose pods have already moved the catalog.
    async fn last_good(&mut self) -> Result<Option<UploadBucketSpec>, Error> {
        let template = fetch::template(&mut self.view, self.bucket).await?;
        let has_database = template.as_ref().and_then(build::pod::database_of).is_some();
        let Some(mut spec) = self.bucket.status.applied_spec.clone() else { return Ok(None) };
        // A key that the refused edit removes is revoked all the same.
        spec.access_keys.retain(|key| self.bucket.still_wants(key));
        spec.identities.retain(|identity| self.bucket.still_wants_identity(&identity.name));
        Ok(Some(spec)
            .filter(|spec| self.bucket.spec.as_ref() != Ok(spec) && (spec.postgres.is_some() || !has_database)))
    }

    async fn apply_spec(&mut self, spec: &UploadBucketSpec, sealed: bool) -> Result<Applied, Error> {
        let (fallback, rolled_back) = rollback::fallback(self.bucket, spec).unzip();
        let spec = fallback.as_ref().unwrap_or(spec);
        let mut found = fetch::fetch(&mut self.view, self.bucket, spec).await?;
        if spec.identities.iter().any(|identity| identity.service_account.is_some()) {
            found.signing_keys = Some(self.context.issuer.keys(&self.context.client).await);
        }
        let mut plan = validate::validate(self.bucket, spec, &found, &mut rand::rng())?;
        plan.sealed = sealed;
        let database_problem =
            trial::problem(&mut self.view, &plan, &self.context.platform, &self.context.prober).await?;
        if let Some(database_problem) = &database_problem {
            plan.database = Some(plan.mounted_database.take().ok_or_else(|| database_problem.clone())?);
        }
        let withheld = tiers::withhold(&mut self.view, &mut plan).await?;
        let mut manifests = build::build(&plan, &self.context.platform);
        if !self.context.cache.watches::<PodDisruptionBudget>() {
            manifests.budget = None;
        }
        let unmet = apply::apply(&mut self.view, &mut self.memory.written, &plan, &manifests).await?;
        self.has_applied = true;
        plan.warnings.extend(unmet.claims);
        let written = &mut self.memory.written_route;
        Ok(Applied {
            unrouted: route::follow(&mut self.view, written, self.bucket, manifests.route.as_ref()).await?,
            unmet: database_problem.or(unmet.pods).or(rolled_back).or(withheld).or(plan.identities.unmet.take()),
            ..Applied::new(plan, manifests.revision)
        })
    }

    /// The last step, whatever came of the others.
    pub async fn revoke_removed_keys(&mut self) -> Result<(), Error> {
        if self.has_applied {
            return Ok(());
        }
        revocation::enforce(&mut self.view, self.bucket, &self.context.prober).await
    }

    pub async fn roll_out(&mut self, outcome: &mut Outcome) -> Result<Fleet, Error> {
        let (view, bucket) = (&mut self.view, self.bucket);
        let mut problems = outcome.refusal.iter().chain(outcome.applied.iter().flat_map(|applied| &applied.unmet));
        if !problems.any(|problem| matches!(problem.reason, Reason::TryingDatabase | Reason::DatabaseUnusable)) {
            trial::clear(view, None).await?;
        }
        let mut fleet = pods::observe(view, bucket, &self.context.prober).await?;
        if let Some(applied) = &mut outcome.applied {
            pods::update(view, &fleet, applied).await?;
            keys::check(view, bucket, applied, &fleet).await?;
            applied.warnings.extend(growth::follow(view, bucket, &applied.volumes, &fleet).await?);
            fleet.start_problem =
                diagnose::start_problem(view, bucket, applied, &fleet, self.memory.schedule.waited()).await?;
        }
        Ok(fleet)
    }

    pub async fn report(&mut self, outcome: &Outcome, fleet: &Fleet) -> Result<(), Error> {
        let (bucket, schedule) = (self.bucket, &mut self.memory.schedule);
        let assessment = status::assess(bucket, outcome, fleet, Timestamp::now());
        schedule.set_goal(bucket.metadata.generation, outcome.applied.as_ref().map(|applied| applied.revision.clone()));
        match assessment.unready.as_ref().or(assessment.not_backed_up.as_ref()).or(assessment.unrouted.as_ref()) {
            Some(_) => schedule.unsettled(),
            None => schedule.settled(),
        }
        let annotations = fingerprint(&bucket.metadata.annotations);
        let can_wait =
            status::differ_only_in_usage(&bucket.status, &assessment.status) && !schedule.is_usage_due(&annotations);
        if assessment.status == bucket.status || can_wait {
            return Ok(());
        }
        status::write(&self.view, bucket, &assessment).await?;
        schedule.wrote_status(annotations);
        Ok(())
    }
}
