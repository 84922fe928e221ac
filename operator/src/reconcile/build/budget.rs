//! The disruption budget. Pods that cannot spread have none: it could only block the draining of their node.

use k8s_openapi::api::policy::v1::{PodDisruptionBudget, PodDisruptionBudgetSpec};
use k8s_openapi::apimachinery::pkg::util::intstr::IntOrString;

use crate::reconcile::validate::Plan;

pub fn build(plan: &Plan<'_>) -> Option<PodDisruptionBudget> {
    (plan.spec.replicas > 1 && plan.can_spread()).then(|| PodDisruptionBudget {
        metadata: plan.bucket.child_metadata(plan.bucket.name.clone()),
        spec: Some(PodDisruptionBudgetSpec {
            selector: Some(plan.bucket.pod_label_selector()),
            max_unavailable: Some(IntOrString::Int(1)),
            unhealthy_pod_eviction_policy: Some("AlwaysAllow".into()),
            min_available: None,
        }),
        status: None,
    })
}
