//! Removes expired objects, abandoned multipart uploads and the backlogs of removed receivers, round after round.

use std::time::Duration;

use tokio::sync::Notify;
use tokio::time::{Instant, sleep, sleep_until};

use super::throttle::Throttle;
use crate::bucket::{expiry, review_backlogs};
use crate::error::{Error, Result};
use crate::model::BucketId;
use crate::store::{Catalog, Store};
use crate::time::Millis;

const INTERVAL: Duration = Duration::from_secs(10);
/// How often to look whether the receivers have caught up.
const PAUSE: Duration = Duration::from_millis(500);

struct Round {
    ends: Instant,
    /// In the first round no receiver counts as stuck: it may be the server that was away.
    is_first: bool,
    failures: Throttle,
}

impl Round {
    fn warn(&self, error: &Error) {
        if self.failures.allows() {
            tracing::warn!(error = error.to_string(), "cannot remove expired objects; will try again");
        }
    }
}

enum Batch {
    Removed,
    HeldBack,
    NoneLeft,
}

pub async fn keep_expiring(store: &Store, new_events: &Notify) {
    let failures = Throttle::once_in(Duration::from_mins(5));
    let mut round = Round { ends: Instant::now() + INTERVAL, is_first: true, failures };
    loop {
        // Each job looks before it writes, which keeps an idle server from writing.
        let outcomes = [
            review_backlogs(&store.catalog).await,
            clear_abandoned(&store.catalog).await,
            expire(store, new_events, &round).await,
        ];
        outcomes.iter().filter_map(|outcome| outcome.as_ref().err()).for_each(|error| round.warn(error));
        sleep_until(round.ends).await;
        round = Round { ends: Instant::now() + INTERVAL, is_first: false, ..round };
    }
}

/// Works on each bucket until it is done or the round ends. One that waits or fails holds up no other.
async fn expire(store: &Store, new_events: &Notify, round: &Round) -> Result<()> {
    let mut due = store.catalog.scan(|tx| tx.buckets_with_expired(Millis::now())).await?;
    while !due.is_empty() && Instant::now() < round.ends {
        for bucket in std::mem::take(&mut due) {
            loop {
                match expire_batch(store, new_events, bucket, round.is_first).await {
                    Ok(Batch::Removed) if Instant::now() < round.ends => continue,
                    Ok(Batch::Removed | Batch::NoneLeft) => {}
                    Ok(Batch::HeldBack) => due.push(bucket),
                    Err(error) => round.warn(&error),
                }
                break;
            }
        }
        if !due.is_empty() {
            sleep(PAUSE).await;
        }
    }
    Ok(())
}

async fn expire_batch(store: &Store, new_events: &Notify, bucket: BucketId, waits_for_all: bool) -> Result<Batch> {
    let now = Millis::now();
    let Some(due) = store.catalog.scan(move |tx| expiry::find_due(tx, bucket, waits_for_all, now)).await? else {
        return Ok(Batch::HeldBack);
    };
    if due.is_empty() {
        return Ok(Batch::NoneLeft);
    }
    let found_any = store.write_deletion(move |tx| expiry::remove_due(tx, bucket, due, now)).await?;
    new_events.notify_waiters();
    // If all were gone, another server is at work on the bucket.
    Ok(if found_any { Batch::Removed } else { Batch::NoneLeft })
}

async fn clear_abandoned(catalog: &Catalog) -> Result<()> {
    let now = Millis::now();
    while catalog.scan(move |tx| expiry::has_abandoned(tx, now)).await? {
        catalog.write_essential(move |tx| expiry::discard_abandoned(tx, now)).await?;
    }
    Ok(())
}
