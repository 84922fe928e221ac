//! When `autoGrow` raises a claim, and what becomes of one that it has raised.

use kube::ResourceExt;
use serde_json::json;
use stowage_crds::ByteSize;

use super::{World, parse};
use crate::problem::Reason;
use crate::reconcile::apply::growth::next_size;
use crate::reconcile::validate::{ClaimStep, GROWN_ANNOTATION};

/// A bucket of 10Gi whose claim was raised to `requested`, and has `capacity`.
fn grown(bound: Option<&str>, requested: &str, capacity: &str) -> World {
    let storage = json!({"size": "10Gi", "autoGrow": bound.map(|bound| json!({"upTo": bound}))});
    let mut world = World::new(json!({"storage": storage})).then(|_| {});
    let claim = world.main_claim();
    claim.spec.as_mut().unwrap().resources = parse(json!({"requests": {"storage": requested}}));
    claim.status = parse(json!({"capacity": {"storage": capacity}}));
    claim.annotations_mut().insert(GROWN_ANNOTATION.into(), requested.into());
    world
}

fn bytes(size: &str) -> u64 {
    size.parse::<ByteSize>().unwrap().0
}

fn next(world: &World, free: &str, total: &str, lacking: Option<u64>) -> Result<Option<String>, Reason> {
    let main =
        json!({"class": "STANDARD", "freeBytes": bytes(free), "totalBytes": bytes(total), "lackingBytes": lacking});
    let cold = json!({"class": "COLD", "freeBytes": 0, "totalBytes": bytes(total), "lackingBytes": bytes("1Ti")});
    let outcome = next_size(&world.plan().unwrap().volumes[0], &parse(json!({"volumes": [cold, main]})));
    outcome.map(|size| size.map(|size| size.to_string())).map_err(|problem| problem.reason)
}

#[test]
fn a_claim_grows_by_half_when_it_is_short_and_only_from_rest() {
    for (bound, requested, capacity, free, total, expected) in [
        (Some("1Ti"), "10Gi", "10Gi", "2Gi", "9.7Gi", Ok(None)),
        (Some("1Ti"), "10Gi", "10Gi", "1.9Gi", "9.7Gi", Ok(Some("15Gi"))),
        (Some("1Ti"), "15Gi", "15Gi", "0", "14.6Gi", Ok(Some("23Gi"))),
        (Some("12G"), "10Gi", "10Gi", "0", "9.7Gi", Ok(Some("12G"))),
        (Some("1Ti"), "10Gi", "100Gi", "0", "97Gi", Ok(Some("150Gi"))),
        (Some("1Ti"), "10Gi", "10Gi", "50Gi", "1Ti", Ok(None)),
        (Some("1Ti"), "10Gi", "10Gi", "1Gi", "1Ti", Err(Reason::CannotGrow)),
        (Some("1Ti"), "15Gi", "10Gi", "0", "9.7Gi", Ok(None)),
        (Some("1Ti"), "15Gi", "15Gi", "0", "10Gi", Err(Reason::Resizing)),
        (Some("15Gi"), "15Gi", "15Gi", "0", "14.6Gi", Err(Reason::CannotGrow)),
        (Some("15Gi"), "15Gi", "15Gi", "4Gi", "14.6Gi", Ok(None)),
        (None, "10Gi", "10Gi", "0", "9.7Gi", Ok(None)),
    ] {
        let outcome = next(&grown(bound, requested, capacity), free, total, None);
        assert_eq!(outcome, expected.map(|size| size.map(String::from)), "{bound:?} {requested} {capacity} {free}");
    }
}

#[test]
fn a_restore_gets_its_room_in_one_step() {
    let after = |world| next(&world, "9.7Gi", "9.7Gi", Some(bytes("290Gi")));
    assert_eq!(after(grown(Some("1Ti"), "10Gi", "10Gi")), Ok(Some("400Gi".into())));
    assert_eq!(after(grown(Some("1Ti"), "400Gi", "400Gi")), Err(Reason::Resizing));
}

#[test]
fn an_uploader_that_measures_no_volume_is_reported() {
    let reason = |bound| next_size(&grown(bound, "10Gi", "10Gi").plan().unwrap().volumes[0], &parse(json!({}))).err();
    assert_eq!([Some("1Ti"), None].map(|bound| reason(bound).map(|it| it.reason)), [Some(Reason::CannotGrow), None]);
}

#[test]
fn a_grown_claim_is_no_fault_and_only_a_request_beyond_the_bound_is_taken_back() {
    for (bound, capacity, step, size, warning) in [
        (Some("1Ti"), "15Gi", ClaimStep::Keep, "15Gi", None),
        (Some("12Gi"), "15Gi", ClaimStep::Keep, "15Gi", None),
        (None, "15Gi", ClaimStep::Keep, "15Gi", None),
        (None, "16Gi", ClaimStep::Keep, "15Gi", None),
        (Some("1Ti"), "10Gi", ClaimStep::Keep, "15Gi", Some(Reason::Resizing)),
        (Some("12Gi"), "10Gi", ClaimStep::Lower, "12Gi", None),
        (None, "10Gi", ClaimStep::Lower, "10Gi", None),
    ] {
        let world = grown(bound, "15Gi", capacity);
        let volume = world.plan().unwrap().volumes.remove(0);
        let found = (volume.step, volume.size.0, volume.warning.map(|warning| warning.reason));
        assert_eq!(found, (step, bytes(size), warning), "{bound:?} {capacity}");
    }
}
