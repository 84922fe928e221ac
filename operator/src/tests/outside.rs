//! The ways in from outside the cluster.

use serde_json::{Value, json};

use super::{World, parse};
use crate::problem::{Problem, Reason};
use crate::reconcile::apply::route::verdict;
use crate::reconcile::build::endpoints::Endpoints;

#[test]
fn a_host_that_begins_with_the_buckets_name_is_the_buckets_url() {
    let bucket = World::new(json!({"ingress": {"host": "photos.example.com"}})).bucket;
    let endpoints = Endpoints::of(&bucket, bucket.spec.as_ref().unwrap());
    assert_eq!((endpoints.external_url.as_deref(), endpoints.external_s3), (Some("http://photos.example.com"), None));
}

#[test]
fn the_outside_url_is_the_given_one_then_the_gateways_and_is_spelled_as_browsers_do() {
    let (gateway, ingress) =
        (json!({"host": "g.example", "parentRefs": [{"name": "a"}]}), json!({"host": "i.example"}));
    for (given, url) in [
        (None, "https://g.example/photos"),
        (Some("https://Up.Example:443/"), "https://up.example/photos"),
        (Some("http://up.example:443"), "http://up.example:443/photos"),
        (Some("http://[fd00::1]:80"), "http://[fd00::1]/photos"),
        (Some("http://photos:8080"), "http://photos:8080"),
        (Some("https://photos-eu.example"), "https://photos-eu.example/photos"),
    ] {
        let world = World::new(json!({"gateway": gateway, "ingress": ingress, "externalUrl": given}));
        assert_eq!(world.assessed(Vec::new()).status.external_url.as_deref(), Some(url));
    }
}

#[test]
fn a_way_in_restarts_no_pod_and_changes_no_configuration() {
    let before = World::new(json!({})).then(|_| {});
    let (revision, pod) = (before.manifests().revision, before.pod());
    let after = before.then(|spec| {
        spec["gateway"] = json!({"host": "g.example", "parentRefs": [{"name": "a"}]});
        spec["service"] = json!({"type": "LoadBalancer"});
    });
    assert_eq!((after.manifests().revision, after.pod()), (revision, pod));
}

#[test]
fn the_console_is_off_by_default_and_never_on_the_service_that_is_published() {
    let outside = json!({"externalUrl": "https://Up.Example", "service": {"type": "LoadBalancer"}});
    let ports = |world: &World| world.manifests().services.map(|service| service.spec.unwrap().ports.unwrap().len());
    let off = World::new(outside).then(|spec| spec["console"] = json!({"enabled": false}));
    assert_eq!((ports(&off), off.config().external_url), ([1, 1], None));
    assert!(!off.pod().to_string().to_lowercase().contains("console"));

    let on = off.then(|spec| spec["console"] = json!({"enabled": true}));
    assert_eq!((ports(&on), on.config().external_url.as_deref()), ([1, 2], Some("https://up.example")));
}

/// For a route in its second generation, to the Gateways `a` and `b` of its own namespace.
fn judged(answers: &[(Value, &str, &str, i64)]) -> Option<Problem> {
    let entry = |(parent, type_, status, generation): &(Value, &str, &str, i64)| {
        let condition = json!({
            "type": type_, "status": status, "reason": "Why", "message": "because",
            "observedGeneration": generation, "lastTransitionTime": "2026-01-01T00:00:00Z",
        });
        json!({"parentRef": parent, "conditions": [condition]})
    };
    verdict(&parse(json!({
        "metadata": {"name": "photos", "namespace": "shop", "generation": 2},
        "spec": {"parentRefs": [{"name": "a"}, {"name": "b", "sectionName": "https"}]},
        "status": {"parents": answers.iter().map(entry).collect::<Vec<_>>()},
    })))
}

#[test]
fn a_route_serves_once_each_parent_has_accepted_this_generation() {
    let spelled_out =
        json!({"name": "a", "namespace": "shop", "kind": "Gateway", "group": "gateway.networking.k8s.io"});
    let (a, b) = ((spelled_out, "Accepted", "True", 2), json!({"name": "b", "sectionName": "https"}));
    assert_eq!(judged(&[a.clone(), (b.clone(), "Accepted", "True", 2)]), None);
    for other in [
        (b.clone(), "Accepted", "True", 1),
        (b.clone(), "Accepted", "False", 1),
        (b.clone(), "Accepted", "Unknown", 2),
        (b.clone(), "ResolvedRefs", "True", 2),
        (json!({"name": "b"}), "Accepted", "True", 2),
        (json!({"name": "b", "sectionName": "https", "namespace": "other"}), "Accepted", "True", 2),
    ] {
        assert_eq!(judged(&[a.clone(), other.clone()]).unwrap().reason, Reason::RoutePending, "{other:?}");
    }
    let refusal = Reason::RouteRefused.because("spec.gateway: Gateway shop/b, listener https, says Why: because");
    assert_eq!(judged(&[(b.clone(), "Accepted", "False", 2)]), Some(refusal.clone()));
    assert_eq!(judged(&[a, (b.clone(), "Accepted", "True", 2), (b, "ResolvedRefs", "False", 2)]), Some(refusal));
}
