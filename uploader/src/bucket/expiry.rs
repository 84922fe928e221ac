//! Removes expired objects, abandoned multipart uploads and the backlogs of removed receivers.
//!
//! All of a day's objects expire at one midnight, so expiry goes no faster than a bucket's receivers take its events.

use std::time::Duration;

use stowage_crds::settings::EventKind;
use tokio::time::{Instant, sleep, sleep_until};

use super::events::{self, Change};
use super::throttle::Throttle;
use super::{Buckets, delete, markers, multipart};
use crate::error::{Error, Result};
use crate::store::Tx;
use crate::store::records::{BucketId, Upload, Version};
use crate::time::Millis;

const INTERVAL: Duration = Duration::from_secs(10);
/// How often to look whether the receivers have caught up.
const PAUSE: Duration = Duration::from_millis(500);
const BATCH: usize = 256;
const ABANDONED_AFTER_DAYS: u32 = 7;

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

impl Buckets {
    pub(super) async fn keep_expiring(&self) {
        let failures = Throttle::once_in(Duration::from_mins(5));
        let mut round = Round { ends: Instant::now() + INTERVAL, is_first: true, failures };
        loop {
            // Each job looks before it writes, which keeps an idle server from writing.
            let outcomes = [self.review_backlogs().await, self.discard_abandoned().await, self.expire(&round).await];
            outcomes.iter().filter_map(|outcome| outcome.as_ref().err()).for_each(|error| round.warn(error));
            sleep_until(round.ends).await;
            round = Round { ends: Instant::now() + INTERVAL, is_first: false, ..round };
        }
    }

    /// Works on each bucket until it is done or the round ends. One that waits or fails holds up no other.
    async fn expire(&self, round: &Round) -> Result<()> {
        let mut due = self.store.scan(|tx| tx.buckets_with_expired(Millis::now())).await?;
        while !due.is_empty() && Instant::now() < round.ends {
            for bucket in std::mem::take(&mut due) {
                loop {
                    match self.expire_batch(bucket, round.is_first).await {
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

    async fn expire_batch(&self, bucket: BucketId, waits_for_all: bool) -> Result<Batch> {
        let now = Millis::now();
        let find = move |tx: &mut Tx| {
            let is_held_back = is_held_back(tx, bucket, waits_for_all, now)?;
            (!is_held_back).then(|| tx.expired_in(bucket, now, BATCH)).transpose()
        };
        let Some(expired) = self.store.scan(find).await? else { return Ok(Batch::HeldBack) };
        if expired.is_empty() {
            return Ok(Batch::NoneLeft);
        }
        let remove = move |tx: &mut Tx| {
            // If all are gone, another server is at work on the bucket.
            let mut batch = Batch::NoneLeft;
            for (key, id) in expired {
                if let Some(version) = tx.version(bucket, &key, Some(&id))? {
                    expire(tx, bucket, &version, now)?;
                    batch = Batch::Removed;
                }
            }
            Ok(batch)
        };
        self.store.write_deletion(remove).await.inspect(|_| self.new_events.notify_waiters())
    }

    async fn discard_abandoned(&self) -> Result<()> {
        let now = Millis::now();
        while !self.store.scan(move |tx| abandoned(tx, now)).await?.is_empty() {
            let discard = move |tx: &mut Tx| {
                abandoned(tx, now)?.iter().try_for_each(|(bucket, upload)| multipart::discard(tx, *bucket, upload))
            };
            self.store.write_essential(discard).await?;
        }
        Ok(())
    }
}

/// Whether a receiver that hears of removals is behind, and may yet catch up.
fn is_held_back(tx: &mut Tx, bucket: BucketId, waits_for_all: bool, now: Millis) -> Result<bool> {
    let record = tx.bucket(bucket)?;
    let backlogs = &tx.usage(bucket)?.backlogs;
    let receivers = record.settings.notifications.iter();
    Ok(receivers
        .filter(|receiver| events::wants_kind(receiver, EventKind::ObjectRemoved))
        .filter_map(|receiver| backlogs.get(&receiver.name))
        .any(|backlog| backlog.is_crowded() && (waits_for_all || !backlog.is_stuck(now))))
}

fn expire(tx: &mut Tx, bucket: BucketId, version: &Version, now: Millis) -> Result<()> {
    if version.due_for_removal().is_none_or(|due| due > now) {
        // The version has just changed, or the row's date is damaged. The record has a checksum, so it decides,
        // and storing it mends the row.
        return tx.update_version(bucket, version);
    }
    let was_visible = tx.current(bucket, &version.key)?.is_some_and(|current| current.place == version.place);
    delete::remove(tx, bucket, version, false, Change::Expired)?;
    if was_visible { markers::hide_older(tx, bucket, version, now) } else { Ok(()) }
}

fn abandoned(tx: &mut Tx, now: Millis) -> Result<Vec<(BucketId, Upload)>> {
    let mut found = Vec::new();
    for (bucket, _) in tx.buckets()? {
        let days = bucket.settings.limits.and_then(|limits| limits.abandoned_upload_days);
        let since = now.minus_days(days.unwrap_or(ABANDONED_AFTER_DAYS));
        let uploads = tx.uploads_idle_since(bucket.id, since, BATCH.saturating_sub(found.len()))?;
        found.extend(uploads.into_iter().map(|upload| (bucket.id, upload)));
    }
    Ok(found)
}
