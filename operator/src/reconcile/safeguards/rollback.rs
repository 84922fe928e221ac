//! Returns to the last `spec.pod` that worked when the pods of a new one do not come up.
//!
//! Nothing else is ever taken back. A newer image may have raised the data's format, and a pod that was given a
//! database may have moved the catalog there.

use jiff::{SignedDuration, Timestamp};
use stowage_crds::resource::{FailedPod, UploadBucketSpec, UploadBucketStatus};

use crate::bucket::Bucket;
use crate::fingerprint::fingerprint;
use crate::problem::{Problem, Reason};
use crate::reconcile::outcome::Applied;
use crate::reconcile::pods::{Fleet, health};

const FAILING_TIME: SignedDuration = SignedDuration::from_secs(20);
/// Longer, since a node may be on its way.
const UNSCHEDULABLE_TIME: SignedDuration = SignedDuration::from_secs(90);

/// What to apply in place of `spec`, and why, if its pods have failed.
pub fn fallback(bucket: &Bucket, spec: &UploadBucketSpec) -> Option<(UploadBucketSpec, Problem)> {
    let failed = bucket.status.failed_pod.as_ref().filter(|failed| failed.fingerprint == fingerprint(&spec.pod))?;
    let problem = Reason::RolledBack.because(format!(
        "spec.pod did not come up, so the last one that did is in force; correct it, or to try it again, change any \
         of spec.pod.annotations. What went wrong: {}",
        failed.message
    ));
    Some((UploadBucketSpec { pod: bucket.status.working_pod.clone()?, ..spec.clone() }, problem))
}

/// Notes in the status which `spec.pod` works, and which does not.
pub fn remember(status: &mut UploadBucketStatus, bucket: &Bucket, applied: &Applied, fleet: &Fleet, now: Timestamp) {
    let wanted = bucket.spec.as_ref().ok().map(|spec| fingerprint(&spec.pod));
    status.failed_pod.take_if(|failed| Some(&failed.fingerprint) != wanted.as_ref());

    let (tried, replicas) = (&applied.spec.pod, usize::from(applied.spec.replicas));
    if replicas > 0 && fleet.current().filter(|server| server.is_ready()).count() >= replicas {
        status.working_pod = Some(tried.clone());
        return;
    }
    let lasting = fleet.current().find_map(|server| {
        let problem = health::problem(bucket, server, &applied.revision, now)?;
        let limit = match problem.reason {
            Reason::PodFailing => FAILING_TIME,
            Reason::Unschedulable => UNSCHEDULABLE_TIME,
            _ => return None,
        };
        (health::age(&server.pod, now) > limit).then_some(problem)
    });
    match (lasting, &status.working_pod) {
        (Some(problem), Some(working)) if working != tried => {
            status.failed_pod = Some(FailedPod { fingerprint: fingerprint(tried), message: problem.message });
        }
        // What used to work no longer does, and the next edit may be the cure.
        (Some(_), _) if status.failed_pod.is_none() => status.working_pod = None,
        _ => {}
    }
}
