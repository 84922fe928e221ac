//! Where pods run. Replicas spread if their volumes can, and otherwise keep together. The number of replicas plays
//! no part, so scaling restarts no pod.

use k8s_openapi::api::core::v1::{PodAffinityTerm, PodSpec, TopologySpreadConstraint, WeightedPodAffinityTerm};

use crate::reconcile::validate::Plan;

const HOSTNAME: &str = "kubernetes.io/hostname";

pub fn build(plan: &Plan<'_>) -> PodSpec {
    let mut spec = PodSpec { affinity: plan.spec.pod.affinity.clone(), ..PodSpec::default() };
    if plan.database.is_none() {
        return spec;
    }
    let (topology_key, label_selector) = (HOSTNAME.into(), Some(plan.bucket.pod_label_selector()));
    if plan.can_spread() {
        spec.topology_spread_constraints = Some(vec![TopologySpreadConstraint {
            topology_key,
            max_skew: 1,
            when_unsatisfiable: "ScheduleAnyway".into(),
            label_selector,
            ..TopologySpreadConstraint::default()
        }]);
        return spec;
    }
    let together = PodAffinityTerm { topology_key, label_selector, ..PodAffinityTerm::default() };
    let affinity = spec.affinity.get_or_insert_default().pod_affinity.get_or_insert_default();
    let required = affinity.required_during_scheduling_ignored_during_execution.get_or_insert_default();
    if required.is_empty() {
        required.push(together);
    } else {
        // The scheduler looks for one pod that meets all required terms, and none would meet the user's and this.
        let preferred = affinity.preferred_during_scheduling_ignored_during_execution.get_or_insert_default();
        preferred.push(WeightedPodAffinityTerm { pod_affinity_term: together, weight: 100 });
    }
    spec
}
