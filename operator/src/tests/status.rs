use serde_json::{Value, json};

use super::{World, parse};
use crate::problem::Reason;
use crate::reconcile::pods::Server;

pub fn server(template: &str, status: &Value, report: Value) -> Server {
    let metadata = json!({"name": "photos-0", "labels": {"controller-revision-hash": template}});
    Server { pod: parse(json!({"metadata": metadata, "status": status})), report: parse(report) }
}

pub fn ready(report: Value) -> Server {
    server("new", &json!({"conditions": [{"type": "Ready", "status": "True"}]}), report)
}

pub fn failing(state: &Value) -> Server {
    let container = json!({"name": "uploader", "ready": false, "state": state});
    server("new", &json!({"containerStatuses": [container]}), json!(null))
}

#[test]
fn ready_needs_every_pod_on_the_new_template_and_configuration() {
    let serving = || ready(json!({"revision": "new"}));
    let outdated = server("old", &json!(serving().pod.status), json!({"revision": "new"}));
    let cases = vec![
        (serving(), None),
        (outdated, Some(Reason::Starting)),
        (ready(json!({"revision": "old"})), Some(Reason::Reloading)),
        (ready(json!({"revision": "old", "configError": "no"})), Some(Reason::ConfigurationRefused)),
        (ready(json!({"revision": "new", "catalogError": "away"})), Some(Reason::CatalogUnavailable)),
        (ready(json!(null)), Some(Reason::PodUnreachable)),
    ];
    for (third, reason) in cases {
        let assessment = World::scaled().assessed(vec![serving(), serving(), third]);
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
        let problem = World::new(json!({})).assessed(vec![failing(&state)]).unready.unwrap();
        assert_eq!(problem.message, format!("pod photos-0 cannot start: {quote}"));
    }
}

#[test]
fn the_status_changes_with_the_bucket_but_not_with_a_drift_in_free_space() {
    let report = |objects: u64, free: u64| {
        let bucket = json!({"name": "photos", "objects": objects, "overhead": {"recordAllowance": free / 2}});
        vec![ready(json!({"revision": "new", "freeBytes": free, "buckets": [bucket]}))]
    };
    let mut world = World::new(json!({}));
    world.bucket.status = world.assessed(report(1, 1000)).status;

    assert_eq!(world.assessed(report(1, 990)).status, world.bucket.status);
    assert_eq!(world.assessed(report(1, 900)).status.usage.unwrap().free_bytes, 900);
    assert_eq!(world.assessed(report(2, 990)).status.usage.unwrap().objects, 2);
    assert_eq!(world.assessed(Vec::new()).status.usage, world.bucket.status.usage);
}

#[test]
fn the_allowance_for_records_is_shown_if_the_uploader_reports_one() {
    let shown = |bucket: Value| {
        let report = json!({"revision": "new", "buckets": [bucket]});
        json!(World::new(json!({})).assessed(vec![ready(report)]).status.usage)
    };
    let usage = shown(json!({"name": "photos", "overhead": {"records": 7, "recordAllowance": 9}}));
    assert_eq!((&usage["records"], &usage["recordAllowance"]), (&json!(7), &json!(9)));
    assert_eq!(shown(json!({"name": "photos"})), json!({"objects": 0, "bytes": 0, "freeBytes": 0}));
}

#[test]
fn each_fault_names_the_way_back() {
    let exit = |line: &str| failing(&json!({"terminated": {"exitCode": 1, "message": line}}));
    let mismatch = "error: they differ; give --accept-catalog 0123456789abcdef to go on";
    let accept = "`kubectl -n shop annotate --overwrite ub photos stowage.dev/accept-catalog=0123456789abcdef`";
    let mut overdue = ready(json!(null));
    overdue.pod.spec = parse(json!({"containers": [], "nodeName": "n1"}));
    overdue.pod.metadata.deletion_timestamp = parse(json!("2020-01-01T00:00:00Z"));
    let faults = vec![
        (exit(mismatch), Reason::CatalogMismatch, accept),
        (ready(json!({"catalogError": mismatch})), Reason::CatalogMismatch, accept),
        (ready(json!({"volumeError": "it hangs"})), Reason::VolumeUnavailable, "`kubectl -n shop delete pod photos-0`"),
        (exit("cannot write: Permission denied (os error 13)"), Reason::PodFailing, "securityContext.fsGroup"),
        (exit("--warm-dir belongs to another data directory"), Reason::PodFailing, "spec.storage.tiers"),
        (exit("the catalog belongs to another volume"), Reason::PodFailing, "check spec.postgres"),
        (overdue, Reason::NodeLost, "kubectl taint node n1 node.kubernetes.io/out-of-service"),
    ];
    for (server, reason, action) in faults {
        let problem = World::new(json!({})).assessed(vec![server]).unready.unwrap();
        assert_eq!(problem.reason, reason, "{problem}");
        assert!(problem.message.contains(action), "{problem}");
    }
}
