use jiff::Timestamp;
use serde_json::{Value, json};

use super::{World, parse};
use crate::problem::Reason;
use crate::reconcile::pods::{Fleet, Server};
use crate::reconcile::status::{Assessment, assess};
use crate::reconcile::{Applied, Outcome};

fn server(template: &str, status: &Value, report: Value) -> Server {
    let metadata = json!({"name": "photos-0", "labels": {"controller-revision-hash": template}});
    Server { pod: parse(json!({"metadata": metadata, "status": status})), report: parse(report) }
}

fn ready(report: Value) -> Server {
    server("new", &json!({"conditions": [{"type": "Ready", "status": "True"}]}), report)
}

fn failing(state: &Value) -> Server {
    let container = json!({"name": "uploader", "ready": false, "state": state});
    server("new", &json!({"containerStatuses": [container]}), json!(null))
}

fn assessed(world: &World, servers: Vec<Server>) -> Assessment {
    let applied = Applied { spec: world.bucket.spec.clone().unwrap(), revision: "new".into(), warnings: Vec::new() };
    let fleet = Fleet { servers, template: Some("new".into()) };
    assess(&world.bucket, &Outcome { applied: Some(applied), refusal: None }, &fleet, Timestamp::now())
}

#[test]
fn ready_needs_every_pod_on_the_new_template_and_configuration() {
    let serving = || ready(json!({"revision": "new"}));
    let outdated = server("old", &json!(serving().pod.status), json!({"revision": "new"}));
    for (third, reason) in [
        (serving(), None),
        (outdated, Some(Reason::Starting)),
        (ready(json!({"revision": "old"})), Some(Reason::Reloading)),
        (ready(json!({"revision": "old", "configError": "no"})), Some(Reason::ConfigurationRefused)),
        (ready(json!({"revision": "new", "catalogError": "away"})), Some(Reason::CatalogUnavailable)),
        (ready(json!(null)), Some(Reason::PodUnreachable)),
    ] {
        let assessment = assessed(&World::scaled(), vec![serving(), serving(), third]);
        assert_eq!(assessment.unready.map(|problem| problem.reason), reason);
        assert_eq!(assessment.status.conditions[1].status, "True", "Available");
    }
}

#[test]
fn a_failing_pod_is_quoted() {
    for (state, quote) in [
        (json!({"terminated": {"exitCode": 1, "message": "starting\nrun migrate first\n"}}), "run migrate first"),
        (
            json!({"terminated": {"exitCode": 137, "reason": "OOMKilled"}}),
            "it ran out of memory; raise spec.pod.resources",
        ),
        (json!({"waiting": {"reason": "ErrImagePull", "message": "not found"}}), "ErrImagePull: not found"),
    ] {
        let problem = assessed(&World::new(json!({})), vec![failing(&state)]).unready.unwrap();
        assert_eq!(problem.message, format!("pod photos-0 cannot start: {quote}"));
    }
}

#[test]
fn the_status_changes_with_the_bucket_but_not_with_a_drift_in_free_space() {
    let report = |objects: u64, free: u64| {
        vec![ready(json!({"revision": "new", "freeBytes": free, "buckets": [{"name": "photos", "objects": objects}]}))]
    };
    let mut world = World::new(json!({}));
    world.bucket.status = assessed(&world, report(1, 1000)).status;

    assert_eq!(assessed(&world, report(1, 990)).status, world.bucket.status);
    assert_eq!(assessed(&world, report(1, 900)).status.usage.unwrap().free_bytes, 900);
    assert_eq!(assessed(&world, report(2, 990)).status.usage.unwrap().objects, 2);
    assert_eq!(assessed(&world, Vec::new()).status.usage, world.bucket.status.usage);
}
