use serde_json::json;
use stowage_crds::report::BucketReport;

use super::World;
use crate::problem::Reason;
use crate::reconcile::delete::{Server, obstacle};

const SERVERS: [Server; 4] = [Server::Open, Server::Sealing, Server::Sealed, Server::Unmanageable];

/// What deletion waits for with each of `SERVERS`, where `worm` is what the status last recorded.
fn waits(worm: Option<bool>, answer: Option<&BucketReport>) -> [Option<Reason>; 4] {
    let mut bucket = World::new(json!({})).bucket;
    bucket.status.worm = worm;
    SERVERS.map(|server| obstacle(&bucket, server, answer).map(|problem| problem.reason))
}

#[test]
fn a_retained_version_always_stops_deletion() {
    let answer = BucketReport { worm: true, retained: true, ..BucketReport::default() };
    assert_eq!(waits(Some(false), Some(&answer)), [Some(Reason::VersionsRetained); 4]);
}

#[test]
fn a_worm_bucket_is_sealed_and_asked_again() {
    let answer = BucketReport { worm: true, ..BucketReport::default() };
    assert_eq!(waits(Some(true), Some(&answer)), [Some(Reason::Sealing), Some(Reason::Sealing), None, None]);
}

#[test]
fn silence_is_consent_only_from_a_bucket_known_to_have_no_worm_that_cannot_be_started() {
    for worm in [None, Some(true)] {
        assert!(waits(worm, None).iter().all(Option::is_some), "{worm:?}");
    }
    assert_eq!(waits(Some(false), None).map(|reason| reason.is_none()), [false, false, false, true]);
}
