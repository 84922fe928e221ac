use kube::ResourceExt;
use serde_json::{Value, json};

use super::World;
use super::status::ready;
use super::validation::{KEY, with_master_keys};
use crate::problem::Reason;
use crate::reconcile::apply::transit::is_wrapped_everywhere;
use crate::reconcile::outcome::Applied;
use crate::reconcile::pods::Fleet;
use crate::reconcile::validate::WRAPPED_KEYS_ANNOTATION;

fn add_transit(spec: &mut Value) {
    spec["encryption"]["transit"] = json!({"address": "https://bao.svc", "key": "photos", "role": "photos"});
}

#[test]
fn the_plain_key_stays_until_every_pod_has_unwrapped_its_copy() {
    let world = World::scaled().then(add_transit);
    let applied = Applied::new(world.plan().unwrap(), "new".into());
    let done = || ready(json!({"revision": "new", "transit": {"wrappedKeys": ["generated"]}}));
    let is_wrapped = |third: Option<Value>| {
        let servers = [done(), done()].into_iter().chain(third.map(ready)).collect();
        is_wrapped_everywhere(&applied, &Fleet { servers, template: Some("new".into()), start_problem: None })
    };
    assert!(is_wrapped(Some(json!(done().report))));
    for third in [
        None,
        Some(json!(null)),
        Some(json!({"revision": "new"})),
        Some(json!({"revision": "old", "transit": {"wrappedKeys": ["generated"]}})),
        Some(json!({"revision": "new", "transit": {"wrappedKeys": ["transit-1"], "plainKeys": ["generated"]}})),
        Some(json!({"revision": "new", "transit": {"wrappedKeys": ["generated"], "error": "sealed"}})),
    ] {
        assert!(!is_wrapped(third.clone()), "{third:?}");
    }
}

#[test]
fn a_users_key_can_go_only_once_the_claim_says_that_it_is_wrapped() {
    let world = with_master_keys(&[("one", KEY)]).then(add_transit);
    let record = world.plan().unwrap().master_keys.record();
    let mut world = world.then(|spec| spec["encryption"]["keysSecretName"] = "".into());
    assert!(world.refusal().message.contains("until the KMS has wrapped it"));

    world.main_claim().annotations_mut().insert(WRAPPED_KEYS_ANNOTATION.into(), record);
    assert_eq!(world.config().keyring, None);
    world.bucket.spec.as_mut().unwrap().encryption = None;
    assert_eq!(world.refusal().reason, Reason::MasterKeyLost);
}
