use serde_json::{Value, json};

use super::World;
use super::status::{ready, server};
use crate::problem::Reason;
use crate::reconcile::pods::Server;
use crate::reconcile::status::differ_only_in_usage;

pub const ENTRIES: [(&str, &str); 3] =
    [("AWS_ACCESS_KEY_ID", "ID\n"), ("AWS_SECRET_ACCESS_KEY", "secret"), ("passphrase", "a long passphrase\n")];

fn place(secret: &str) -> Value {
    json!({"endpoint": "https://obs.example.com", "bucket": "backups", "prefix": "photos/", "secretName": secret})
}

fn world() -> World {
    World::new(json!({"backup": place("backup")})).secret("backup", &ENTRIES)
}

fn reporting(backup: &Value) -> Vec<Server> {
    vec![ready(json!({"revision": "new", "backup": backup}))]
}

#[test]
fn the_secrets_reach_the_configuration_and_restart_no_pod() {
    let restore = json!({"from": place("old"), "at": "2026-12-01T10:00:00+01:00"});
    let with = World::new(json!({"backup": place("backup"), "restore": restore})).secret("backup", &ENTRIES);
    assert_eq!(
        with.refusal().message,
        "spec.restore.from.secretName: Secret old does not exist; create it in this namespace"
    );

    let with = with.secret("old", &ENTRIES);
    let config: Value = serde_json::from_slice(&with.manifests().config.data.unwrap()["config.json"].0).unwrap();
    assert_eq!(
        (&config["backup"]["accessKeyId"], &config["backup"]["passphrase"]),
        (&json!("ID"), &json!("a long passphrase"))
    );
    assert_eq!(config["restore"], json!({"from": config["backup"], "at": "2026-12-01T09:00:00Z"}));
    assert_eq!(with.pod(), World::new(json!({})).pod());
}

#[test]
fn a_bad_entry_is_named_and_not_quoted() {
    for (entry, text) in [("passphrase", "hunter2"), ("ca.crt", "hunter2"), ("AWS_ACCESS_KEY_ID", "hunter2 x")] {
        let problem = world().secret("backup", &[&ENTRIES[..], &[(entry, text)]].concat()).refusal();
        assert_eq!(problem.reason, Reason::SecretInvalid);
        assert!(problem.message.contains(&format!("entry {entry} of Secret backup")), "{problem}");
        assert!(!problem.message.contains("hunter2"), "{problem}");
    }
}

#[test]
fn backed_up_follows_the_report_and_leaves_ready_alone() {
    for (report, expected) in [
        (json!({"state": "Continuous", "lagSeconds": 60}), ("True", "Continuous")),
        (json!({"state": "Continuous", "lagSeconds": 61}), ("False", "BackupLagging")),
        (json!({"state": "Starting"}), ("False", "BackupStarting")),
        (json!({"state": "Failing", "error": "away"}), ("False", "BackupFailing")),
        (json!({"state": "Stopped", "error": "taken"}), ("False", "BackupStopped")),
        (json!(null), ("Unknown", "NotReported")),
    ] {
        let assessment = world().assessed(reporting(&report));
        let condition = &assessment.status.conditions[3];
        assert_eq!((&*condition.type_, (&*condition.status, &*condition.reason)), ("BackedUp", expected));
        assert_eq!(assessment.unready, None);
    }
    assert_eq!(World::new(json!({})).assessed(reporting(&json!(null))).status.conditions.len(), 3);
}

#[test]
fn the_moments_are_rounded_inwards_and_the_latest_alone_is_no_reason_to_write() {
    let until =
        |latest| reporting(&json!({"state": "Continuous", "earliest": "2026-12-01T09:00:00.2Z", "latest": latest}));
    let mut world = world();
    world.bucket.status = world.assessed(until("2026-12-02T09:00:00.9Z")).status;
    let shown = json!({"earliestRestorable": "2026-12-01T09:00:01Z", "latestRestorable": "2026-12-02T09:00:00Z"});
    assert_eq!(json!(world.bucket.status.backup), shown);

    let later = world.assessed(until("2026-12-02T09:00:10Z")).status;
    assert!(later != world.bucket.status && differ_only_in_usage(&world.bucket.status, &later));
    assert_eq!(json!(world.assessed(Vec::new()).status.backup), shown);
}

#[test]
fn of_several_pods_the_one_that_restores_is_shown() {
    let pod = |restore: Value| server("new", &json!({}), json!({"restore": restore}));
    let waiting = || pod(json!({"stage": "Looking for a backup"}));
    let problem = world().assessed(vec![waiting(), pod(json!({"stage": "Fetching", "percent": 47}))]).unready.unwrap();
    assert_eq!((problem.reason, &*problem.message), (Reason::Restoring, "pod photos-0: Fetching, 40%"));
    let problem = world().assessed(vec![waiting(), pod(json!({"error": "no room"}))]).unready.unwrap();
    assert_eq!((problem.reason, problem.message.ends_with("no room")), (Reason::RestoreFailing, true));
}
