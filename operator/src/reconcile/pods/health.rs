//! What is wrong with one pod, and what leads back.

use jiff::{SignedDuration, Timestamp};
use k8s_openapi::api::core::v1::{ContainerStatus, Pod};
use kube::ResourceExt;
use stowage_crds::report::{Report, RestoreReport};

use super::fleet::Server;
use crate::bucket::Bucket;
use crate::problem::{Problem, Reason};
use crate::reconcile::validate::{ACCEPT_CATALOG_ANNOTATION, is_catalog_token};

/// A new pod is unschedulable until its claim is bound, which is no cause for a warning.
const BINDING_TIME: SignedDuration = SignedDuration::from_secs(5);
/// How long past the end of its grace period a pod may stand on a node that works.
const STOPPING_TIME: SignedDuration = SignedDuration::from_secs(30);

/// Why a pod of the current template does not serve `revision`, other than that it needs a moment.
pub fn problem(bucket: &Bucket, server: &Server, revision: &str, now: Timestamp) -> Option<Problem> {
    let name = server.pod.name_any();
    if let Some(report) = &server.report {
        return reported(bucket, &name, report, server.serves(revision));
    }
    if let Some(scheduled) = server.condition("PodScheduled").filter(|scheduled| scheduled.status == "False") {
        let why = scheduled.message.as_deref().unwrap_or_default();
        let message = format!("pod {name} cannot be scheduled; check spec.pod and spec.storage: {why}");
        return (!server.changed_within("PodScheduled", BINDING_TIME, now))
            .then(|| Reason::Unschedulable.because(message));
    }
    let why = failure(&server.pod)?;
    let failing = || Reason::PodFailing.because(format!("pod {name} cannot start: {why}{}", advice(&why)));
    Some(mismatch(bucket, &why).unwrap_or_else(failing))
}

fn reported(bucket: &Bucket, name: &str, report: &Report, is_up_to_date: bool) -> Option<Problem> {
    if let Some(restore) = &report.restore {
        return Some(restoring(name, restore));
    }
    if let Some(transit) = report.transit.as_ref().filter(|transit| transit.waiting) {
        return transit.error.as_ref().map(|error| {
            Reason::KmsUnavailable.because(format!(
                "spec.encryption.transit: pod {name} serves nothing until the KMS has unwrapped its master keys; the \
                 role must admit ServiceAccount {}: {error}",
                bucket.transit_account()
            ))
        });
    }
    if let Some(error) = &report.volume_error {
        return Some(Reason::VolumeUnavailable.because(format!(
            "pod {name} cannot use a volume; once its storage works, mount it afresh with `{} delete pod {name}`: {error}",
            bucket.kubectl()
        )));
    }
    if let Some(error) = &report.catalog_error {
        let away = || Reason::CatalogUnavailable.because(format!("pod {name} cannot read the catalog: {error}"));
        return Some(mismatch(bucket, error).unwrap_or_else(away));
    }
    let error = report.config_error.as_ref().filter(|_| !is_up_to_date)?;
    Some(Reason::ConfigurationRefused.because(format!("pod {name} keeps its last configuration: {error}")))
}

/// Why a pod that serves could not start again.
pub fn kms_warning(server: &Server) -> Option<Problem> {
    let error = server.report.as_ref()?.transit.as_ref().filter(|transit| !transit.waiting)?.error.as_ref()?;
    Some(Reason::KmsUnavailable.because(format!(
        "spec.encryption.transit: the pods serve on, but could not start again; keep them running until the KMS works, \
         or until you have named another key: {error}"
    )))
}

fn restoring(name: &str, restore: &RestoreReport) -> Problem {
    match restore.error.as_ref().filter(|_| !restore.needs_master_key) {
        Some(error) => Reason::RestoreFailing.because(format!(
            "pod {name} serves nothing until it knows what the backup holds and has restored it; check spec.backup, \
             spec.restore and their Secrets: {error}"
        )),
        // In steps, since each new message is a write.
        None => Reason::Restoring.because(format!("pod {name}: {}, {}%", restore.stage, restore.percent / 10 * 10)),
    }
}

fn mismatch(bucket: &Bucket, error: &str) -> Option<Problem> {
    let token = error.split_once("--accept-catalog ")?.1.get(..16).filter(|token| is_catalog_token(token))?;
    Some(Reason::CatalogMismatch.because(format!(
        "the catalog and the volumes are from different moments; bring back the pair that belongs together, or serve \
         this one, without the objects that either lacks, with `{} annotate --overwrite ub {} \
         {ACCEPT_CATALOG_ANNOTATION}={token}`",
        bucket.kubectl(),
        bucket.name
    )))
}

/// The uploader's last line speaks of flags and directories. This says the same in terms of the resource.
fn advice(why: &str) -> &'static str {
    let why = why.to_lowercase();
    let says = |words: &[&str]| words.iter().any(|word| why.contains(word));
    if says(&["os error 13", "os error 1)", "readonly database"]) {
        "; set spec.pod.securityContext.fsGroup to the group that owns the files, or put the former ids back"
    } else if says(&["may not write to it"]) {
        "; set fsGroup, and for one start fsGroupChangePolicy: Always, in spec.pod.securityContext"
    } else if says(&["os error 28"]) {
        "; raise spec.storage.size"
    } else if says(&["--warm-dir", "--cold-dir"]) {
        "; name the tier's own claim, or for a backup an empty one, as existingClaim in spec.storage.tiers"
    } else if says(&["postgres", "the catalog is empty", "another volume"]) {
        "; check spec.postgres, the URL in its Secret, and the database"
    } else {
        ""
    }
}

/// Kubernetes never replaces a StatefulSet's pod on a node that has gone silent, since it may still be writing.
pub fn lost_node(server: &Server, now: Timestamp) -> Option<Problem> {
    let spec = server.pod.spec.as_ref()?;
    let (name, node) = (server.pod.name_any(), spec.node_name.as_ref()?);
    let deadline = server.pod.metadata.deletion_timestamp.as_ref();
    let is_overdue = deadline.is_some_and(|deadline| now.duration_since(deadline.0) > STOPPING_TIME);
    // A kubelet changes these two together. For a silent node, the control plane changes the second alone.
    let is = |condition, status| server.condition(condition).is_some_and(|it| it.status == status);
    let is_abandoned = is("ContainersReady", "True") && is("Ready", "False") && spec.readiness_gates.is_none();
    (is_overdue || is_abandoned && server.report.is_none()).then(|| {
        Reason::NodeLost.because(format!(
            "node {node} no longer looks after pod {name}; bring the node back, or make sure that it is off and run \
             `kubectl taint node {node} node.kubernetes.io/out-of-service=nodeshutdown:NoExecute`"
        ))
    })
}

/// Why one of the pod's containers last failed, or cannot be started.
pub fn failure(pod: &Pod) -> Option<String> {
    let status = pod.status.as_ref()?;
    status.init_container_statuses.iter().chain(&status.container_statuses).flatten().find_map(container_failure)
}

fn container_failure(container: &ContainerStatus) -> Option<String> {
    let state = container.state.as_ref().filter(|_| !container.ready)?;
    let last_exit = state.terminated.as_ref().or_else(|| container.last_state.as_ref()?.terminated.as_ref());
    if let Some(exit) = last_exit.filter(|exit| exit.exit_code != 0) {
        return Some(
            match (exit.reason.as_deref(), exit.message.as_deref().and_then(|log| log.trim().lines().last())) {
                (Some("OOMKilled"), _) => "it ran out of memory; raise spec.pod.resources".to_owned(),
                (_, Some(last_line)) => last_line.to_owned(),
                _ => format!("exit code {}", exit.exit_code),
            },
        );
    }
    let waiting = state.waiting.as_ref()?;
    let reason =
        waiting.reason.as_deref().filter(|reason| !["ContainerCreating", "PodInitializing"].contains(reason))?;
    Some(format!("{reason}: {}", waiting.message.as_deref().unwrap_or_default()))
}

pub fn age(pod: &Pod, now: Timestamp) -> SignedDuration {
    pod.metadata.creation_timestamp.as_ref().map_or(SignedDuration::ZERO, |created| now.duration_since(created.0))
}
