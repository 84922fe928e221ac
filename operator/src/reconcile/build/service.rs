//! The two Services. Either serves both addressing styles, since the uploader tells them apart by `Host`.

use k8s_openapi::api::core::v1::{Service, ServicePort, ServiceSpec};
use k8s_openapi::apimachinery::pkg::util::intstr::IntOrString;
use stowage_crds::resource::ServiceType;

use super::endpoints::{port, scheme};
use super::pod::CONSOLE_PORT;
use crate::reconcile::validate::Plan;

/// Only the bucket's own is adjusted, since a second load balancer would be paid for and add nothing.
pub fn build(plan: &Plan<'_>) -> [Service; 2] {
    let (mut own, wanted) = (inner(plan, plan.bucket.name.clone()), &plan.spec.service);
    own.metadata.annotations = Some(wanted.annotations.clone()).filter(|annotations| !annotations.is_empty());
    let spec = own.spec.get_or_insert_default();
    spec.external_traffic_policy = wanted.external_traffic_policy.map(|policy| format!("{policy:?}"));
    let ranges = &wanted.load_balancer_source_ranges;
    spec.load_balancer_source_ranges = (!ranges.is_empty()).then(|| ranges.iter().copied().map(String::from).collect());
    spec.type_ = match wanted.type_ {
        ServiceType::ClusterIp => None,
        ServiceType::NodePort => Some("NodePort".to_owned()),
        ServiceType::LoadBalancer => Some("LoadBalancer".to_owned()),
    };
    [own, for_s3(plan)]
}

/// It never leaves the cluster, so the console's port is on this one.
fn for_s3(plan: &Plan<'_>) -> Service {
    let mut service = inner(plan, plan.bucket.s3_service());
    let console = plan.spec.console.enabled.then(|| named_port("console", CONSOLE_PORT.into()));
    service.spec.get_or_insert_default().ports.get_or_insert_default().extend(console);
    service
}

fn named_port(name: &str, port: i32) -> ServicePort {
    let target_port = Some(IntOrString::String(name.to_owned()));
    ServicePort { name: Some(name.to_owned()), port, target_port, ..ServicePort::default() }
}

fn inner(plan: &Plan<'_>, name: String) -> Service {
    Service {
        metadata: plan.bucket.child_metadata(name),
        spec: Some(ServiceSpec {
            selector: Some(plan.bucket.pod_selector()),
            ports: Some(vec![named_port(scheme(plan.spec), port(plan.spec))]),
            ..ServiceSpec::default()
        }),
        status: None,
    }
}
