//! The operator agrees with the API server, which `tests/crd/` asks about the same edits.

use serde_json::{Value, json};

use super::backup::ENTRIES as BACKUP_SECRET;
use super::{World, parse};

#[test]
fn each_edit_is_judged_as_the_api_server_judges_it() {
    let edits = std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/crd/edits.yaml")).unwrap();
    for edit in serde_saphyr::from_str::<Vec<Value>>(&edits).unwrap() {
        let mut world =
            World::new(edit["spec"].clone()).secret("db", &[("uri", "postgres://db")]).secret("backup", &BACKUP_SECRET);
        world.bucket.name = edit["name"].as_str().unwrap_or("photos").to_owned();
        world.bucket.status.applied_spec = parse(edit["previous"].clone());
        world.bucket.status.capacity = parse(edit["capacity"].clone());
        if edit["capacity"].is_object() {
            world.found.claims = World::new(edit["spec"].clone()).then(|_| {}).found.claims;
            world.main_claim().metadata.annotations = None;
        }

        let verdict = world.plan().map_or_else(|problem| problem.message, |_| "accepted".to_owned());
        let expected = edit["operator"].as_str().or(edit["says"].as_str()).unwrap_or("accepted");
        assert!(verdict.contains(expected), "{}: {verdict}", edit["case"]);
    }
}

#[test]
fn the_applied_spec_survives_its_trip_through_the_status() {
    let spec = json!({"worm": {}, "storage": {"size": "1536Mi", "tiers": {"cold": {}}}, "replicas": 1});
    assert_eq!(json!(World::new(spec.clone()).bucket.spec.unwrap()), spec);
}
