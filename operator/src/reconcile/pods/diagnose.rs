//! Finds out what no pod's status tells: why it is not created, not started or not to be touched.

use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use k8s_openapi::api::core::v1::Pod;
use kube::ResourceExt;

use super::fleet::Fleet;
use super::{admission, health};
use crate::bucket::Bucket;
use crate::cache::View;
use crate::problem::{Error, Problem, Reason};
use crate::reconcile::outcome::Applied;
use crate::reconcile::{events, fetch};

/// An ordinary start takes less than these, and so costs no further request.
const CREATING_TIME: Duration = Duration::from_secs(5);
const MOUNTING_TIME: SignedDuration = SignedDuration::from_secs(15);

/// The init containers in which Velero keeps a pod waiting while it fills the pod's volumes.
const RESTORE_HELPERS: [&str; 2] = ["restore-wait", "restic-wait"];

/// What keeps pods from appearing or starting, for a bucket that has not been ready for `waited`.
pub async fn start_problem(
    view: &mut View<'_>,
    bucket: &Bucket,
    applied: &Applied,
    fleet: &Fleet,
    waited: Duration,
) -> Result<Option<Problem>, Error> {
    if fleet.servers.len() < applied.spec.replicas.into()
        && waited > CREATING_TIME
        && let Some(template) = fetch::template(view, bucket).await?
    {
        return admission::refusal(view, bucket, template, &[]).await;
    }
    let Some(stuck) = fleet.current().map(|server| &server.pod).find(|pod| is_stuck(pod)) else { return Ok(None) };
    Ok(events::first_warning(&events::list(view, &stuck.metadata).await?).map(|why| {
        Reason::PodStuck.because(format!(
            "pod {} is not started; check its volumes, and whether a node that is down still holds them: {why}",
            stuck.name_any()
        ))
    }))
}

/// Whether the pod has had a node for a while, and none of its containers has been tried.
fn is_stuck(pod: &Pod) -> bool {
    let Some(status) = &pod.status else { return false };
    let mut containers = status.init_container_statuses.iter().chain(&status.container_statuses).flatten();
    pod.spec.as_ref().is_some_and(|spec| spec.node_name.is_some())
        && containers.all(|container| container.container_id.is_none())
        && health::age(pod, Timestamp::now()) > MOUNTING_TIME
}

/// A restore ends with its pod, and any change of template would replace that pod.
pub fn restore_under_way(pods: &[Pod]) -> Option<Problem> {
    let is_helper = |name: &String| RESTORE_HELPERS.contains(&name.as_str());
    let restoring = pods.iter().filter(|pod| pod.metadata.deletion_timestamp.is_none()).find(|pod| {
        let mut helpers = pod.spec.iter().flat_map(|spec| spec.init_containers.iter().flatten());
        let mut states = pod.status.iter().flat_map(|status| status.init_container_statuses.iter().flatten());
        helpers.any(|helper| is_helper(&helper.name)) && !states.any(|state| is_helper(&state.name) && state.ready)
    })?;
    Some(Reason::Restoring.because(format!(
        "Velero is restoring the volumes of pod {}, and nothing is changed until it ends; if it has failed, delete that \
         pod and its half-filled claims, and restore again",
        restoring.name_any()
    )))
}
