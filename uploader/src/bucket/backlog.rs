//! How many events may wait for a receiver, and for how long once the receiver has been removed.

use std::time::Duration;

use super::Buckets;
use super::events::Change;
use crate::error::Result;
use crate::store::Tx;
use crate::store::records::{Backlog, BucketId, BucketRecord};
use crate::time::Millis;

/// Beyond this many waiting events a receiver's new ones are dropped and counted, so uploads go on.
const LARGEST: u64 = 100_000;
/// Expiry leaves the other half to the changes that clients make.
const LARGEST_FOR_EXPIRY: u64 = LARGEST / 2;
/// From here on expiry waits for the receiver. It is low because new events queue behind those of expiry.
const CROWDED: u64 = 1_000;
/// A receiver that stays crowded for so long is not going to catch up.
const PATIENCE: Duration = Duration::from_hours(1);
/// A receiver may have been removed by mistake, or by an outdated file.
const KEPT_DAYS: u32 = 7;
const DISCARDED_AT_ONCE: usize = 1_000;

impl Backlog {
    /// Counts a new event as waiting or as dropped. Returns whether it is to be stored.
    pub(super) fn admit(&mut self, change: Change, has_room: bool) -> bool {
        let fits = has_room && self.pending < if change == Change::Expired { LARGEST_FOR_EXPIRY } else { LARGEST };
        if fits {
            self.set_pending(self.pending + 1);
        } else {
            self.dropped += 1;
        }
        fits
    }

    pub(super) fn shrink(&mut self, removed: u64) {
        self.set_pending(self.pending.saturating_sub(removed));
    }

    pub(super) fn is_crowded(&self) -> bool {
        self.pending >= CROWDED
    }

    pub(super) fn is_stuck(&self, now: Millis) -> bool {
        self.crowded_since.is_some_and(|since| since.plus(PATIENCE) <= now)
    }

    fn set_pending(&mut self, pending: u64) {
        self.pending = pending;
        self.crowded_since = self.is_crowded().then(|| self.crowded_since.unwrap_or_else(Millis::now));
    }

    /// The backlog with its dates up to date, or `None` if it is to go.
    fn reviewed(mut self, bucket: &BucketRecord, receiver: &str, now: Millis) -> Option<Self> {
        let is_removed = !bucket.settings.notifications.iter().any(|listed| listed.name == receiver);
        self.removed = is_removed.then(|| self.removed.unwrap_or(now));
        // A server that knows neither date leaves them out when it writes.
        self.set_pending(self.pending);
        self.removed.is_none_or(|removed| self.pending > 0 && now < removed.plus_days(KEPT_DAYS)).then_some(self)
    }
}

/// What a review did to one backlog.
enum Review {
    Dated,
    Kept { events: u64 },
    Shortened,
    Discarded,
}

impl Buckets {
    /// Notes which receivers have been removed or have come back, and discards the backlogs whose time is up.
    pub(super) async fn review_backlogs(&self) -> Result<()> {
        let now = Millis::now();
        for (bucket, usage) in self.store.scan(|tx| tx.buckets()).await? {
            for (receiver, backlog) in usage.backlogs {
                if backlog.reviewed(&bucket, &receiver, now) != Some(backlog) {
                    self.review_backlog(&bucket, &receiver, now).await?;
                }
            }
        }
        Ok(())
    }

    async fn review_backlog(&self, record: &BucketRecord, receiver: &str, now: Millis) -> Result<()> {
        let bucket = &record.name;
        loop {
            let (id, name) = (record.id, receiver.to_owned());
            match self.store.write_essential(move |tx| review(tx, id, &name, now)).await? {
                Review::Shortened => continue,
                Review::Dated => {}
                Review::Kept { events } => {
                    let until = now.plus_days(KEPT_DAYS).to_string();
                    tracing::warn!(bucket, receiver, events, until, "keeping the backlog of a removed receiver");
                }
                Review::Discarded => tracing::info!(bucket, receiver, "a removed receiver has no backlog any more"),
            }
            return Ok(());
        }
    }
}

fn review(tx: &mut Tx, bucket: BucketId, receiver: &str, now: Millis) -> Result<Review> {
    let record = tx.bucket(bucket)?;
    let Some(mut before) = tx.usage(bucket)?.backlogs.get(receiver).copied() else { return Ok(Review::Dated) };
    let (after, review) = match before.reviewed(&record, receiver, now) {
        Some(after) if after.removed.is_some() && before.removed.is_none() => {
            (Some(after), Review::Kept { events: after.pending })
        }
        Some(after) => (Some(after), Review::Dated),
        None if tx.remove_events_of(bucket, receiver, DISCARDED_AT_ONCE)? < DISCARDED_AT_ONCE => {
            (None, Review::Discarded)
        }
        None => {
            before.shrink(DISCARDED_AT_ONCE as u64);
            (Some(before), Review::Shortened)
        }
    };
    let backlogs = &mut tx.usage_mut(bucket)?.backlogs;
    backlogs.remove(receiver);
    backlogs.extend(after.map(|after| (receiver.to_owned(), after)));
    Ok(review)
}
