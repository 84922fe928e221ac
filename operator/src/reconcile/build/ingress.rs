//! The Ingress. It rewrites neither host nor path, because signatures cover both.

use k8s_openapi::api::networking::v1::{
    HTTPIngressPath, HTTPIngressRuleValue, Ingress, IngressBackend, IngressRule, IngressServiceBackend, IngressSpec,
    IngressTLS, ServiceBackendPort,
};
use kube::api::ObjectMeta;

use super::endpoints::scheme;
use crate::bucket::text_map;
use crate::reconcile::validate::Plan;

pub fn build(plan: &Plan<'_>) -> Option<Ingress> {
    let ingress = plan.spec.ingress.as_ref()?;
    let (name, scheme) = (plan.bucket.name.clone(), scheme(plan.spec));

    let mut annotations = text_map([
        // No limit here: the bucket enforces its own, with an error that clients understand.
        ("nginx.ingress.kubernetes.io/proxy-body-size", "0"),
        ("nginx.ingress.kubernetes.io/proxy-request-buffering", "off"),
        ("nginx.ingress.kubernetes.io/proxy-buffering", "off"),
        ("nginx.ingress.kubernetes.io/proxy-read-timeout", "600"),
        ("nginx.ingress.kubernetes.io/proxy-send-timeout", "600"),
        ("nginx.ingress.kubernetes.io/backend-protocol", &scheme.to_uppercase()),
    ]);
    annotations.extend(ingress.annotations.clone());

    let port = ServiceBackendPort { name: Some(scheme.to_owned()), number: None };
    let service = IngressServiceBackend { name: name.clone(), port: Some(port) };
    let everything = HTTPIngressPath {
        path: Some("/".into()),
        path_type: "Prefix".into(),
        backend: IngressBackend { service: Some(service), resource: None },
    };
    let rule =
        IngressRule { host: Some(ingress.host.clone()), http: Some(HTTPIngressRuleValue { paths: vec![everything] }) };
    let tls = ingress
        .tls_secret_name
        .clone()
        .map(|secret| vec![IngressTLS { hosts: Some(vec![ingress.host.clone()]), secret_name: Some(secret) }]);
    Some(Ingress {
        metadata: ObjectMeta { annotations: Some(annotations), ..plan.bucket.child_metadata(name) },
        spec: Some(IngressSpec {
            ingress_class_name: ingress.class_name.clone(),
            rules: Some(vec![rule]),
            tls,
            default_backend: None,
        }),
        status: None,
    })
}
