//! Asks the pods what they serve, and helps along those that Kubernetes would leave behind.

use futures_util::future::join_all;
use jiff::{SignedDuration, Timestamp};
use k8s_openapi::api::apps::v1::StatefulSet;
use k8s_openapi::api::core::v1::{Pod, PodCondition};
use kube::ResourceExt;
use kube::api::{Patch, PatchParams};
use serde_json::json;
use stowage_crds::report::{BucketReport, Report};
use stowage_crds::resource::Catalog;

use super::Applied;
use super::build::pod::DATABASE_ANNOTATION;
use super::child::remove;
use super::prober::Prober;
use crate::bucket::Bucket;
use crate::cache::{Kind, View};
use crate::problem::{Error, Problem, unless_gone};

const REFRESH_ANNOTATION: &str = "stowage.dev/refresh";
/// How often a pod is nudged for one revision, if it answers and if it does not.
const MOST_REFRESHES: u32 = 20;
const MOST_BLIND_REFRESHES: u32 = 3;

#[derive(Default)]
pub struct Fleet {
    pub servers: Vec<Server>,
    /// The newest pod template's revision, once the StatefulSet's controller has seen that template.
    pub template: Option<String>,
    /// What keeps pods from appearing or starting.
    pub hindrance: Option<Problem>,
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
    pub fn witness(&self, bucket: &str) -> Option<(&Server, &BucketReport)> {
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

    pub fn catalog(&self) -> Catalog {
        if self.pod.annotations().contains_key(DATABASE_ANNOTATION) { Catalog::Postgres } else { Catalog::Sqlite }
    }
}

/// The StatefulSet's pods.
pub async fn members(view: &mut View<'_>, bucket: &Bucket) -> Result<Vec<Pod>, Error> {
    let set = view.get::<StatefulSet>(&bucket.name).await?.filter(|set| bucket.owns(&set.metadata));
    let Some(set) = set else { return Ok(Vec::new()) };
    // Labels can be copied, and a pod's word decides whether volumes are deleted.
    let mut pods = view.labelled::<Pod>()?;
    pods.retain(|pod| pod.owner_references().iter().any(|owner| Some(&owner.uid) == set.metadata.uid.as_ref()));
    Ok(pods)
}

pub async fn observe(view: &mut View<'_>, bucket: &Bucket, prober: &Prober) -> Result<Fleet, Error> {
    let pods = members(view, bucket).await?;
    let servers = join_all(pods.into_iter().map(async |pod| Server { report: prober.ask(&pod).await, pod })).await;
    let set = view.get::<StatefulSet>(&bucket.name).await?;
    let status = set.and_then(|set| set.status.filter(|status| status.observed_generation == set.metadata.generation));
    Ok(Fleet { servers, template: status.and_then(|status| status.update_revision), hindrance: None })
}

pub async fn advance(view: &View<'_>, fleet: &Fleet, applied: &Applied) -> Result<(), Error> {
    let catalog = if applied.spec.postgres.is_some() { Catalog::Postgres } else { Catalog::Sqlite };
    for server in fleet.servers.iter().filter(|server| !server.is_stopping()) {
        // A rolling update waits for a broken pod for ever, even when the update is the cure. And no pod can migrate
        // the catalog while one still has it open in SQLite.
        let is_outdated = fleet.template.is_some() && !fleet.is_current(server);
        if is_outdated && (!server.is_ready() || server.catalog() != catalog) {
            remove::<Pod>(view, &server.pod.metadata).await?;
        } else if !server.serves(&applied.revision) && (server.is_ready() || server.report.is_some()) {
            refresh(view, server, &applied.revision).await?;
        }
    }
    Ok(())
}

/// The kubelet takes a minute to notice a changed Secret, but remounts it at once when the pod changes.
async fn refresh(view: &View<'_>, server: &Server, revision: &str) -> Result<(), Error> {
    // The kubelet may learn of this before it learns of the Secret, so it is repeated, at most once a second.
    let (pod, second) = (&server.pod, Timestamp::now().as_second().to_string());
    let last: Vec<_> = pod.annotations().get(REFRESH_ANNOTATION).iter().flat_map(|stamp| stamp.split(' ')).collect();
    let count = match last[..] {
        [same, at, _] if same == revision && at == second => return Ok(()),
        [same, _, count] if same == revision => count.parse().unwrap_or(0),
        _ => 0,
    };
    if count >= if server.report.is_some() { MOST_REFRESHES } else { MOST_BLIND_REFRESHES } {
        return Ok(());
    }
    let stamp = format!("{revision} {second} {}", count + 1);
    let change = Patch::Merge(json!({"metadata": {"annotations": {REFRESH_ANNOTATION: stamp}}}));
    let result = view.api(&Pod::resource()).patch(&pod.name_any(), &PatchParams::default(), &change).await;
    unless_gone(result).map_err(Error::api(format!("annotate pod {}", pod.name_any())))
}
