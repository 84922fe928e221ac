//! The StatefulSet. Unlike a Deployment, it never starts a pod's successor while that pod may still be writing.

use k8s_openapi::api::apps::v1::{
    RollingUpdateStatefulSetStrategy, StatefulSet, StatefulSetSpec, StatefulSetUpdateStrategy,
};

use super::pod;
use crate::cli::Platform;
use crate::reconcile::validate::Plan;

pub fn build(plan: &Plan<'_>, platform: &Platform) -> StatefulSet {
    StatefulSet {
        metadata: plan.bucket.child_metadata(plan.bucket.name.clone()),
        spec: Some(StatefulSetSpec {
            replicas: Some(plan.spec.replicas.into()),
            service_name: Some(plan.bucket.name.clone()),
            selector: plan.bucket.pod_label_selector(),
            // Replicas do not depend on each other, so a broken one must not keep the others from starting.
            pod_management_policy: Some("Parallel".into()),
            update_strategy: Some(StatefulSetUpdateStrategy {
                type_: Some("RollingUpdate".into()),
                // Spelled out, this has every deleted pod come back with the newest template.
                rolling_update: Some(RollingUpdateStatefulSetStrategy { partition: Some(0), max_unavailable: None }),
            }),
            template: pod::template(plan, platform),
            ..StatefulSetSpec::default()
        }),
        status: None,
    }
}
