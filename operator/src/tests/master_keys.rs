use kube::ResourceExt;
use serde_json::{Value, json};

use super::validation::{KEY, OTHER_KEY, with_master_keys};
use super::{World, parse};
use crate::reconcile::apply::keys::{Verdict, judge};
use crate::reconcile::validate::{MASTER_KEYS_ANNOTATION, Origin, RETIRED_KEYS_ANNOTATION};

/// A claim as it comes from a snapshot, and no Secret.
fn restored(spec: Value) -> World {
    let mut world = World::new(spec).then(|_| {});
    world.main_claim().metadata.annotations = None;
    world.found.secrets.remove("photos-master-keys");
    world
}

fn verdict(world: &World, report: Value) -> Verdict {
    judge(&world.plan().unwrap().master_keys, &parse(report))
}

fn lacking_one() -> Value {
    json!({"format": 2, "missingMasterKeys": [{"name": "one", "id": "a1"}]})
}

#[test]
fn a_claim_with_no_record_gets_a_key_only_once_its_data_needs_none() {
    let world = restored(json!({}));
    for (report, expected) in [
        (lacking_one(), Verdict::Missing(vec!["one".into()])),
        (json!({"format": 2, "buckets": [{"objects": 5}]}), Verdict::Generate),
        (json!({"buckets": [{"objects": 0}]}), Verdict::Generate),
        (json!({"buckets": [{"objects": 5}]}), Verdict::Unknown),
    ] {
        assert_eq!(verdict(&world, report), expected);
    }
}

#[test]
fn nobody_can_write_until_then() {
    let world = restored(json!({"acl": "public-read-write", "accessKeys": [{"name": "web", "role": "Upload"}]}));
    let config: Value = serde_json::from_str(world.running().found.mounted("config.json").unwrap()).unwrap();
    let roles: Vec<_> = config["accessKeys"].as_array().unwrap().iter().map(|key| &key["role"]).collect();
    assert_eq!((roles, &config["buckets"][0]["acl"]), (vec![&json!("Read")], &json!("public-read")));
}

#[test]
fn the_last_copy_of_a_key_is_not_overwritten() {
    let mut world = with_master_keys(&[("one", KEY)]).then(|_| {}).running().secret("s", &[("one", OTHER_KEY)]);
    world.main_claim().metadata.annotations = None;
    let keys = world.plan().unwrap().master_keys;
    assert_eq!((keys.origin, keys.keyring.keys["one"].expose()), (Origin::Mounted, KEY));
}

#[test]
fn a_key_that_was_given_up_is_not_waited_for_and_its_name_is_not_reused() {
    let mut world = World::new(json!({})).then(|_| {});
    assert_eq!(verdict(&world, lacking_one()), Verdict::Missing(vec!["one".into()]));

    world.main_claim().annotations_mut().remove(MASTER_KEYS_ANNOTATION);
    world.found.secrets.remove("photos-master-keys");
    assert!(world.plan().unwrap().master_keys.keyring.active.starts_with("generated-"));
    assert_eq!(verdict(&world, lacking_one()), Verdict::Retire(vec!["a1".into()]));

    let mut world = world.then(|_| {});
    world.main_claim().annotations_mut().insert(RETIRED_KEYS_ANNOTATION.into(), "a1".into());
    assert_eq!(verdict(&world, lacking_one()), Verdict::Fitting);
}

#[test]
fn a_key_that_was_retired_before_there_was_a_list_stays_retired() {
    let mut world = World::new(json!({})).then(|_| {});
    world.main_claim().annotations_mut().remove(RETIRED_KEYS_ANNOTATION);
    assert_eq!(verdict(&world, json!({})), Verdict::Fitting);
    assert_eq!(verdict(&world, lacking_one()), Verdict::Retire(vec!["a1".into()]));
}
