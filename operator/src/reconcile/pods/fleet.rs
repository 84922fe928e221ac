//! Finds the pods, and asks them what they serve.

use futures_util::future::join_all;
use jiff::{SignedDuration, Timestamp};
use k8s_openapi::api::apps::v1::StatefulSet;
use k8s_openapi::api::core::v1::{Pod, PodCondition};
use kube::ResourceExt;
use stowage_crds::report::{BucketReport, Report, RestoreReport};
use stowage_crds::resource::Catalog;

use super::prober::Prober;
use crate::bucket::Bucket;
use crate::cache::View;
use crate::problem::{Error, Problem};
use crate::reconcile::build::pod::DATABASE_ANNOTATION;

#[derive(Default)]
pub struct Fleet {
    pub servers: Vec<Server>,
    /// The newest pod template's revision, once the StatefulSet's controller has seen that template.
    pub template: Option<String>,
    /// What keeps pods from appearing or starting.
    pub start_problem: Option<Problem>,
}

pub struct Server {
    pub pod: Pod,
    /// Its answer to `/status`.
    pub report: Option<Report>,
}

impl Fleet {
    pub fn is_current(&self, server: &Server) -> bool {
        self.template.is_some() && server.pod.labels().get("controller-revision-hash") == self.template.as_ref()
    }

    /// The pods of the newest template that are not stopping.
    pub fn current(&self) -> impl Iterator<Item = &Server> {
        self.servers.iter().filter(|server| self.is_current(server) && !server.is_stopping())
    }

    /// A pod that can read the catalog, and what it says of the bucket.
    pub fn bucket_report(&self, bucket: &str) -> Option<(&Server, &BucketReport)> {
        self.servers.iter().find_map(|server| {
            let report = server.report.as_ref().filter(|report| report.catalog_error.is_none())?;
            Some((server, report.buckets.iter().find(|report| report.name == bucket)?))
        })
    }
}

impl Server {
    pub fn condition(&self, type_: &str) -> Option<&PodCondition> {
        self.pod.status.as_ref()?.conditions.as_ref()?.iter().find(|condition| condition.type_ == type_)
    }

    /// Whether a condition changed within `period` of now, on either side, since it was timed by another clock.
    pub fn changed_within(&self, condition: &str, period: SignedDuration, now: Timestamp) -> bool {
        let changed = self.condition(condition).and_then(|condition| condition.last_transition_time.as_ref());
        changed.is_some_and(|changed| now.duration_since(changed.0).abs() < period)
    }

    pub fn is_stopping(&self) -> bool {
        self.pod.metadata.deletion_timestamp.is_some()
    }

    pub fn is_ready(&self) -> bool {
        !self.is_stopping() && self.condition("Ready").is_some_and(|ready| ready.status == "True")
    }

    pub fn serves(&self, revision: &str) -> bool {
        self.report.as_ref().is_some_and(|report| report.revision.as_deref() == Some(revision))
    }

    pub fn restore(&self) -> Option<&RestoreReport> {
        self.report.as_ref()?.restore.as_ref()
    }

    pub fn waits_for_restore(&self) -> bool {
        self.restore().is_some_and(|restore| restore.percent == 0 && restore.error.is_none())
    }

    pub fn catalog(&self) -> Catalog {
        if self.pod.annotations().contains_key(DATABASE_ANNOTATION) { Catalog::Postgres } else { Catalog::Sqlite }
    }
}

/// The StatefulSet's pods.
pub async fn list(view: &mut View<'_>, bucket: &Bucket) -> Result<Vec<Pod>, Error> {
    let set = view.get::<StatefulSet>(&bucket.name).await?.filter(|set| bucket.owns(&set.metadata));
    let Some(set) = set else { return Ok(Vec::new()) };
    // Labels can be copied, and a pod's word decides whether volumes are deleted.
    let mut pods = view.labelled::<Pod>()?;
    pods.retain(|pod| pod.owner_references().iter().any(|owner| Some(&owner.uid) == set.metadata.uid.as_ref()));
    Ok(pods)
}

pub async fn observe(view: &mut View<'_>, bucket: &Bucket, prober: &Prober) -> Result<Fleet, Error> {
    let pods = list(view, bucket).await?;
    let servers = join_all(pods.into_iter().map(async |pod| Server { report: prober.ask(&pod).await, pod })).await;
    let set = view.get::<StatefulSet>(&bucket.name).await?;
    let status = set.and_then(|set| set.status.filter(|status| status.observed_generation == set.metadata.generation));
    Ok(Fleet { servers, template: status.and_then(|status| status.update_revision), start_problem: None })
}
