//! Brings up to date the pods that Kubernetes would leave behind.

use jiff::Timestamp;
use k8s_openapi::api::core::v1::Pod;
use kube::ResourceExt;
use kube::api::{Patch, PatchParams};
use serde_json::json;
use stowage_crds::resource::Catalog;

use super::fleet::{Fleet, Server};
use crate::cache::{Kind, View};
use crate::problem::{Error, unless_gone};
use crate::reconcile::child::remove;
use crate::reconcile::outcome::Applied;

const REFRESH_ANNOTATION: &str = "stowage.dev/refresh";
/// How often a pod is nudged for one revision, if it answers and if it does not.
const MOST_REFRESHES: u32 = 20;
const MOST_BLIND_REFRESHES: u32 = 3;

pub async fn update(view: &View<'_>, fleet: &Fleet, applied: &Applied) -> Result<(), Error> {
    let catalog = if applied.spec.postgres.is_some() { Catalog::Postgres } else { Catalog::Sqlite };
    for server in fleet.servers.iter().filter(|server| !server.is_stopping()) {
        // A rolling update waits for a broken pod for ever, even when the update is the cure. And no pod can migrate
        // the catalog while one still has it open in SQLite.
        let is_outdated = fleet.template.is_some() && !fleet.is_current(server);
        if is_outdated && (!server.is_ready() || server.catalog() != catalog) {
            remove::<Pod>(view, &server.pod.metadata).await?;
        } else {
            refresh(view, server, &applied.revision).await?;
        }
    }
    Ok(())
}

/// Only has the pods take up their configuration.
pub async fn reload(view: &View<'_>, fleet: &Fleet, revision: &str) -> Result<(), Error> {
    for server in fleet.servers.iter().filter(|server| !server.is_stopping()) {
        refresh(view, server, revision).await?;
    }
    Ok(())
}

/// The kubelet takes a minute to notice a changed Secret, but remounts it at once when the pod changes.
async fn refresh(view: &View<'_>, server: &Server, revision: &str) -> Result<(), Error> {
    if server.serves(revision) || !server.is_ready() && server.report.is_none() {
        return Ok(());
    }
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
