use serde_json::json;
use stowage_crds::resource::Catalog;

use super::{World, parse};
use crate::problem::Reason;
use crate::reconcile::validate::{ClaimStep, MASTER_KEYS_ANNOTATION};

pub const KEY: &str = "AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA=";
pub const OTHER_KEY: &str = "BBBBBBBBBBBBBBBBBBBBBBBBBBBBBBBBBBBBBBBBBBA=";

pub fn with_master_keys(entries: &[(&str, &str)]) -> World {
    World::new(json!({"encryption": {"keysSecretName": "s"}})).secret("s", entries)
}

#[test]
fn a_bad_secret_is_named_with_its_field_and_entry_but_not_its_value() {
    let key = json!({"accessKeys": [{"name": "web", "role": "Read", "existingSecret": "s"}]});
    let hook = json!({"notifications": [{"name": "a", "url": "http://a", "secretName": "s"}]});
    let master = json!({"encryption": {"keysSecretName": "s"}});
    let database = json!({"postgres": {"secretName": "s", "caSecretName": "s"}});
    for (spec, entries, start) in [
        (
            &key,
            &[("AWS_ACCESS_KEY_ID", "private")][..],
            "spec.accessKeys[0].existingSecret: entry AWS_SECRET_ACCESS_KEY",
        ),
        (&key, &[("AWS_ACCESS_KEY_ID", "private/id")], "spec.accessKeys[0].existingSecret: entry AWS_ACCESS_KEY_ID"),
        (&hook, &[("secret", "private")], "spec.notifications[0].secretName: entry secret"),
        (&master, &[("one", "private")], "spec.encryption.keysSecretName: entry one"),
        (&master, &[("one", KEY), ("two", KEY)], "spec.encryption.keysSecretName: entry active"),
        (&master, &[("one", KEY), ("active", "private")], "spec.encryption.keysSecretName: entry active"),
        (&database, &[("uri", "private")], "spec.postgres.secretName: entry uri"),
        (&database, &[("uri", "postgres://db"), ("ca.crt", "private")], "spec.postgres.caSecretName: entry ca.crt"),
        (&json!({"tls": {"secretName": "s"}}), &[("tls.crt", "\n")], "spec.tls.secretName: entry tls.crt"),
    ] {
        let problem = World::new(spec.clone()).secret("s", entries).refusal();
        assert_eq!(problem.reason, Reason::SecretInvalid, "{problem}");
        assert!(problem.message.starts_with(start) && !problem.message.contains("private"), "{problem}");
    }
}

#[test]
fn two_keys_cannot_share_an_id() {
    let key = |name| json!({"name": name, "role": "Read", "existingSecret": "s"});
    let world = World::new(json!({"accessKeys": [key("a"), key("b")]}));
    let problem = world.secret("s", &[("AWS_ACCESS_KEY_ID", "A"), ("AWS_SECRET_ACCESS_KEY", "s")]).refusal();
    assert!(problem.message.starts_with("spec.accessKeys[1]: another key has the same"), "{problem}");
}

#[test]
fn pod_labels_cannot_impersonate_another_bucket() {
    let problem = World::new(json!({"pod": {"labels": {"stowage.dev/bucket": "other"}}})).refusal();
    assert!(problem.message.starts_with("spec.pod.labels"), "{problem}");
}

#[test]
fn a_master_key_that_was_in_use_cannot_change_until_it_is_given_up() {
    let mut world = with_master_keys(&[("one", KEY)]).then(|_| {}).secret("s", &[("one", OTHER_KEY)]);
    assert_eq!(world.refusal().reason, Reason::MasterKeyLost);

    world.main_claim().metadata.annotations.as_mut().unwrap().remove(MASTER_KEYS_ANNOTATION);
    assert!(world.plan().is_ok());
}

#[test]
fn dropping_the_users_master_keys_does_not_generate_new_ones() {
    let world = with_master_keys(&[("one", KEY)]).then(|spec| spec["encryption"] = json!(null));
    assert_eq!(world.refusal().reason, Reason::MasterKeyLost);
}

#[test]
fn the_stored_fingerprint_of_a_master_key_never_changes() {
    assert_eq!(with_master_keys(&[("one", KEY)]).plan().unwrap().master_keys.record(), "one=a079c79f496a5146");
}

#[test]
fn only_a_claim_without_a_volume_is_replaced() {
    let mut world = World::new(json!({"storage": {"storageClassName": "fats"}}))
        .then(|spec| spec["storage"]["storageClassName"] = json!("fast"));
    assert!(world.refusal().message.starts_with("spec.storage.storageClassName"));

    world.main_claim().spec.as_mut().unwrap().volume_name = None;
    assert!(matches!(world.plan().unwrap().volumes[0].step, ClaimStep::Discard(_)));

    world.main_claim().spec.as_mut().unwrap().data_source =
        Some(super::parse(json!({"kind": "Snapshot", "name": "s"})));
    assert_eq!(world.plan().unwrap().volumes[0].step, ClaimStep::Keep);
}

#[test]
fn a_copy_of_a_claim_is_kept_though_it_has_no_volume_yet() {
    let mut world = World::new(json!({})).then(|spec| spec["storage"] = json!({"size": "20Gi"}));
    world.main_claim().spec.as_mut().unwrap().volume_name = None;
    world.main_claim().metadata.uid = Some("restored".into());
    let plan = world.plan().unwrap();
    assert_eq!((&plan.volumes[0].step, plan.warnings[0].reason), (&ClaimStep::Keep, Reason::ClaimPending));
}

#[test]
fn an_abandoned_tier_claim_that_never_had_a_volume_is_not_mounted() {
    let mut world = World::new(json!({}));
    let labels = world.bucket.labels();
    let claim = parse(json!({"metadata": {"name": "photos-warm", "labels": labels}, "spec": {}}));
    world.found.claims.insert("photos-warm".into(), claim);
    assert_eq!(world.plan().unwrap().volumes.len(), 1);
}

#[test]
fn a_request_that_the_volume_never_met_is_lowered() {
    let mut world =
        World::new(json!({"storage": {"size": "500Ti"}})).then(|spec| spec["storage"]["size"] = json!("500Gi"));
    world.main_claim().status = super::parse(json!({"capacity": {"storage": "10Gi"}}));
    world.bucket.status.capacity = super::parse(json!({"main": "10Gi"}));
    assert_eq!(world.plan().unwrap().volumes[0].step, ClaimStep::Lower);
}

#[test]
fn a_claim_that_differs_from_the_spec_is_reported_and_kept() {
    let mut recreated =
        World::new(json!({"storage": {"size": "2Gi"}})).then(|spec| spec["storage"]["size"] = json!("1Gi"));
    recreated.bucket.status.applied_spec = None;
    let mut resizing = World::new(json!({})).then(|_| {});
    resizing.main_claim().status = super::parse(json!({"capacity": {"storage": "5Gi"}}));
    let mut deleted = World::new(json!({})).then(|_| {});
    deleted.main_claim().metadata.deletion_timestamp = super::parse(json!("2030-01-01T00:00:00Z"));

    for (world, reason) in
        [(&recreated, Reason::CannotShrink), (&resizing, Reason::Resizing), (&deleted, Reason::ClaimTerminating)]
    {
        let plan = world.plan().unwrap();
        assert_eq!((&plan.volumes[0].step, plan.warnings[0].reason), (&ClaimStep::Keep, reason));
    }
}

#[test]
fn a_bucket_with_data_does_not_move_to_another_claim_or_catalog() {
    let moved = World::new(json!({})).then(|spec| spec["storage"] = json!({"existingClaim": "empty"}));
    assert!(moved.refusal().message.contains("the objects are on claim photos-data"));

    let mut without_postgres = World::new(json!({}));
    without_postgres.bucket.status.catalog = Some(Catalog::Postgres);
    assert!(without_postgres.refusal().message.contains("put postgres back"));
}
