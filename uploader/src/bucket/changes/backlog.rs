//! How many events may wait for a receiver, and for how long once the receiver has been removed.

use std::time::Duration;

use crate::error::Result;
use crate::model::{Backlog, BucketId, BucketRecord};
use crate::store::Tx;
use crate::time::Millis;

/// Beyond this many waiting events a receiver's new ones are dropped and counted, so uploads go on.
const LARGEST: u64 = 100_000;
/// Expiry leaves the other half to the changes that clients make.
const LARGEST_FOR_EXPIRY: u64 = LARGEST / 2;
/// From here on expiry waits for the receiver. It is low because new events queue behind those of expiry.
const LONG: u64 = 1_000;
/// A receiver that stays behind for this time is not going to catch up.
const STUCK_AFTER: Duration = Duration::from_hours(1);
/// A receiver may have been removed by mistake, or by an outdated file.
pub const KEPT_DAYS: u32 = 7;
const DISCARDED_AT_ONCE: usize = 1_000;

/// Counts a new event as waiting or as dropped. Returns whether it is to be stored.
pub(super) fn admit(backlog: &mut Backlog, is_of_expiry: bool, has_room: bool) -> bool {
    let fits = has_room && backlog.pending < if is_of_expiry { LARGEST_FOR_EXPIRY } else { LARGEST };
    if fits {
        set_pending(backlog, backlog.pending + 1);
    } else {
        backlog.dropped += 1;
    }
    fits
}

pub(super) fn shrink(backlog: &mut Backlog, removed: u64) {
    set_pending(backlog, backlog.pending.saturating_sub(removed));
}

pub(super) fn is_long(backlog: &Backlog) -> bool {
    backlog.pending >= LONG
}

pub(super) fn is_stuck(backlog: &Backlog, now: Millis) -> bool {
    backlog.long_since.is_some_and(|since| since.plus(STUCK_AFTER) <= now)
}

fn set_pending(backlog: &mut Backlog, pending: u64) {
    backlog.pending = pending;
    backlog.long_since = is_long(backlog).then(|| backlog.long_since.unwrap_or_else(Millis::now));
}

/// The backlog with its dates up to date, or `None` if it is to go.
pub fn reviewed(mut backlog: Backlog, bucket: &BucketRecord, receiver: &str, now: Millis) -> Option<Backlog> {
    let is_removed = !bucket.settings.notifications.iter().any(|listed| listed.name == receiver);
    let pending = backlog.pending;
    backlog.removed = is_removed.then(|| backlog.removed.unwrap_or(now));
    // A server that knows neither date leaves them out when it writes.
    set_pending(&mut backlog, pending);
    backlog.removed.is_none_or(|removed| pending > 0 && now < removed.plus_days(KEPT_DAYS)).then_some(backlog)
}

/// What a review did to one backlog.
pub enum Review {
    Dated,
    Kept { events: u64 },
    Shortened,
    Discarded,
}

pub fn review(tx: &mut Tx, bucket: BucketId, receiver: &str, now: Millis) -> Result<Review> {
    let record = tx.bucket(bucket)?;
    let Some(mut before) = tx.usage(bucket)?.backlogs.get(receiver).copied() else { return Ok(Review::Dated) };
    let (after, review) = match reviewed(before, &record, receiver, now) {
        Some(after) if after.removed.is_some() && before.removed.is_none() => {
            (Some(after), Review::Kept { events: after.pending })
        }
        Some(after) => (Some(after), Review::Dated),
        None if tx.remove_events_of(bucket, receiver, DISCARDED_AT_ONCE)? < DISCARDED_AT_ONCE => {
            (None, Review::Discarded)
        }
        None => {
            shrink(&mut before, DISCARDED_AT_ONCE as u64);
            (Some(before), Review::Shortened)
        }
    };
    let backlogs = &mut tx.usage_mut(bucket)?.backlogs;
    backlogs.remove(receiver);
    backlogs.extend(after.map(|after| (receiver.to_owned(), after)));
    Ok(review)
}
