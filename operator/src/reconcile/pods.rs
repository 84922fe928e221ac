//! Asks the pods what they serve, and helps along those that Kubernetes would leave behind.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use anyhow::ensure;
use bytes::Bytes;
use futures_util::future::join_all;
use http_body_util::{BodyExt, Empty, Limited};
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::TokioExecutor;
use jiff::Timestamp;
use k8s_openapi::api::apps::v1::StatefulSet;
use k8s_openapi::api::core::v1::{Pod, PodCondition};
use kube::ResourceExt;
use kube::api::{Patch, PatchParams};
use serde_json::json;
use stowage_crds::report::{BucketReport, Report};
use stowage_crds::resource::Catalog;
use tracing::debug;

use super::Applied;
use super::apply::remove;
use super::build::pod::{ADMIN_PORT, DATABASE_ANNOTATION};
use crate::bucket::Bucket;
use crate::cache::{Kind, View};
use crate::problem::{Error, unless_gone};

const REFRESH_ANNOTATION: &str = "stowage.dev/refresh";

#[derive(Default)]
pub struct Fleet {
    pub servers: Vec<Server>,
    /// The newest pod template's revision, once the StatefulSet's controller has seen that template.
    pub template: Option<String>,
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

pub async fn observe(view: &mut View<'_>, bucket: &Bucket, prober: &Prober) -> Result<Fleet, Error> {
    let set = view.get::<StatefulSet>(&bucket.name).await?.filter(|set| bucket.owns(&set.metadata));
    let Some(set) = set else { return Ok(Fleet::default()) };
    // Labels can be copied, and a pod's word decides whether volumes are deleted.
    let mut pods = view.labelled::<Pod>()?;
    pods.retain(|pod| pod.owner_references().iter().any(|owner| Some(&owner.uid) == set.metadata.uid.as_ref()));
    let servers = join_all(pods.into_iter().map(async |pod| Server { report: prober.ask(&pod).await, pod })).await;
    let status = set.status.filter(|status| status.observed_generation == set.metadata.generation);
    Ok(Fleet { servers, template: status.and_then(|status| status.update_revision) })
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
            refresh(view, &server.pod, &applied.revision).await?;
        }
    }
    Ok(())
}

/// The kubelet takes a minute to notice a changed Secret, but remounts it at once when the pod changes.
async fn refresh(view: &View<'_>, pod: &Pod, revision: &str) -> Result<(), Error> {
    // The kubelet may learn of this before it learns of the Secret, so it is repeated, at most once a second.
    let stamp = format!("{revision} {}", Timestamp::now().as_second());
    if pod.annotations().get(REFRESH_ANNOTATION) == Some(&stamp) {
        return Ok(());
    }
    let change = Patch::Merge(json!({"metadata": {"annotations": {REFRESH_ANNOTATION: stamp}}}));
    let result = view.api(&Pod::resource()).patch(&pod.name_any(), &PatchParams::default(), &change).await;
    unless_gone(result).map_err(Error::api(format!("annotate pod {}", pod.name_any())))
}

/// Reads `/status` from pods.
pub struct Prober(Client<HttpConnector, Empty<Bytes>>);

impl Prober {
    pub fn new() -> Self {
        // An address passes from pod to pod, so no connection is kept.
        Self(Client::builder(TokioExecutor::new()).pool_max_idle_per_host(0).build_http())
    }

    async fn ask(&self, pod: &Pod) -> Option<Report> {
        let status = pod.status.as_ref().filter(|_| pod.metadata.deletion_timestamp.is_none())?;
        status.container_statuses.as_ref()?.first()?.state.as_ref()?.running.as_ref()?;
        let address = SocketAddr::new(status.pod_ip.as_ref()?.parse::<IpAddr>().ok()?, ADMIN_PORT);
        let answer = tokio::time::timeout(Duration::from_secs(3), self.get(address)).await;
        let answer = answer.unwrap_or_else(|elapsed| Err(elapsed.into()));
        answer.inspect_err(|error| debug!(%error, pod = pod.name_any(), "no answer to /status")).ok()
    }

    async fn get(&self, address: SocketAddr) -> anyhow::Result<Report> {
        let response = self.0.get(format!("http://{address}/status").parse()?).await?;
        ensure!(response.status().is_success(), "status {}", response.status());
        let body = Limited::new(response.into_body(), 1 << 20).collect().await.map_err(anyhow::Error::from_boxed)?;
        Ok(serde_json::from_slice(&body.to_bytes())?)
    }
}
