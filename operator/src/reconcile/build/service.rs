//! A Service. The two differ only in name: the uploader tells their addressing styles apart by `Host`.

use k8s_openapi::api::core::v1::{Service, ServicePort, ServiceSpec};
use k8s_openapi::apimachinery::pkg::util::intstr::IntOrString;

use super::endpoints::scheme;
use crate::reconcile::validate::Plan;

pub fn build(plan: &Plan<'_>, name: String) -> Service {
    let port = ServicePort {
        name: Some(scheme(plan.spec).to_owned()),
        port: if plan.spec.tls.is_some() { 443 } else { 80 },
        target_port: Some(IntOrString::String(scheme(plan.spec).to_owned())),
        ..ServicePort::default()
    };
    Service {
        metadata: plan.bucket.child_metadata(name),
        spec: Some(ServiceSpec {
            selector: Some(plan.bucket.pod_selector()),
            ports: Some(vec![port]),
            ..ServiceSpec::default()
        }),
        status: None,
    }
}
