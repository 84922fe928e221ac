use jiff::{SignedDuration, Timestamp};
use serde_json::json;

use super::status::{failing, ready, server};
use super::{World, parse};
use crate::reconcile::outcome::Applied;
use crate::reconcile::pods::{Fleet, Server};
use crate::reconcile::safeguards::rollback::{fallback, remember};

fn aged(mut server: Server, seconds: i64) -> Server {
    server.pod.metadata.creation_timestamp = parse(json!(Timestamp::now() - SignedDuration::from_secs(seconds)));
    server
}

fn exits(line: &str) -> Server {
    failing(&json!({"terminated": {"exitCode": 1, "message": line}}))
}

fn unschedulable() -> Server {
    server("new", &json!({"conditions": [{"type": "PodScheduled", "status": "False"}]}), json!(null))
}

/// A bucket that showed `before`, and then got both a node selector and a database.
fn edited(before: Server) -> World {
    let mut world = World::new(json!({})).secret("db", &[("uri", "postgres://db")]);
    world.bucket.status = world.assessed(vec![ready(json!({}))]).status;
    world.bucket.status = world.assessed(vec![before]).status;
    world.then(|spec| *spec = json!({"pod": {"nodeSelector": {"a": "b"}}, "postgres": {"secretName": "db"}}))
}

#[test]
fn only_a_lasting_failure_brings_the_last_pod_back_and_nothing_but_the_pod() {
    for (server, goes_back) in [
        (aged(exits("no"), 5), false),
        (aged(exits("no"), 30), true),
        (aged(unschedulable(), 30), false),
        (aged(unschedulable(), 100), true),
        (aged(exits("give --accept-catalog 0123456789abcdef"), 100), false),
    ] {
        let mut world = edited(ready(json!({})));
        world.bucket.status = world.assessed(vec![server]).status;
        let applied = fallback(&world.bucket, world.bucket.spec.as_ref().unwrap()).map(|(spec, _)| json!(spec));
        assert_eq!(applied, goes_back.then(|| json!({"replicas": 1, "postgres": {"secretName": "db"}})));
    }
}

#[test]
fn a_crash_of_the_pod_that_was_brought_back_does_not_bring_the_failed_one() {
    let mut world = edited(ready(json!({})));
    world.bucket.status = world.assessed(vec![aged(exits("no"), 30)]).status;
    let wanted = world.bucket.spec.clone().unwrap();
    let (brought_back, _) = fallback(&world.bucket, &wanted).unwrap();
    let applied = Applied { spec: brought_back, ..Applied::new(world.plan().unwrap(), String::new()) };
    let fleet = Fleet { servers: vec![aged(exits("killed"), 9000)], template: Some("new".into()), start_problem: None };
    let mut status = world.bucket.status.clone();
    remember(&mut status, &world.bucket, &applied, &fleet, Timestamp::now());
    world.bucket.status = status;
    assert!(fallback(&world.bucket, &wanted).is_some());
}

#[test]
fn there_is_no_return_to_a_pod_that_had_stopped_working() {
    let mut world = edited(aged(unschedulable(), 100));
    world.bucket.status = world.assessed(vec![aged(unschedulable(), 100)]).status;
    assert!(fallback(&world.bucket, world.bucket.spec.as_ref().unwrap()).is_none());
}
