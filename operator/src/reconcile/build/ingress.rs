//! The Ingress. It rewrites neither host nor path, because signatures cover both.

use k8s_openapi::api::networking::v1::{
    HTTPIngressPath, HTTPIngressRuleValue, Ingress, IngressBackend, IngressRule, IngressServiceBackend, IngressSpec,
    IngressTLS, ServiceBackendPort,
};
use kube::api::ObjectMeta;

use super::endpoints::scheme;
use crate::bucket::text_map;
use crate::reconcile::validate::Plan;

/// nginx answers 502 unless an answer's headers fit one buffer. An object's can take 140 KiB.
const BUFFER_SIZE: &str = "160k";
/// The second must be named too: ingress-nginx 1.13.0 sets it to 8k, and nginx does not start with less than the first.
const BUFFERS: [&str; 2] =
    ["nginx.ingress.kubernetes.io/proxy-buffer-size", "nginx.ingress.kubernetes.io/proxy-busy-buffers-size"];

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
    // Both or neither, since one of ours beside one of the user's may be a pair that nginx refuses.
    if !BUFFERS.iter().any(|name| ingress.annotations.contains_key(*name)) {
        annotations.extend(text_map(BUFFERS.map(|name| (name, BUFFER_SIZE))));
    }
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
