//! What expiry does to a bucket, a batch at a time.
//!
//! All of a day's objects expire at one midnight, so expiry goes no faster than a bucket's receivers take its events.

use stowage_crds::settings::EventKind;

use super::events::{self, Change};
use super::{backlog, markers, removal};
use crate::error::Result;
use crate::model::{BucketId, Upload, Version};
use crate::store::Tx;
use crate::time::Millis;

const BATCH: usize = 256;
const ABANDONED_AFTER_DAYS: u32 = 7;

/// The keys and ids of the next versions to remove, or `None` while the bucket must wait for a receiver.
pub fn find_due(
    tx: &mut Tx,
    bucket: BucketId,
    waits_for_all: bool,
    now: Millis,
) -> Result<Option<Vec<(String, String)>>> {
    let is_held_back = is_held_back(tx, bucket, waits_for_all, now)?;
    (!is_held_back).then(|| tx.expired_in(bucket, now, BATCH)).transpose()
}

/// Returns whether any of them was still there.
pub fn remove_due(tx: &mut Tx, bucket: BucketId, due: Vec<(String, String)>, now: Millis) -> Result<bool> {
    let mut found_any = false;
    for (key, id) in due {
        if let Some(version) = tx.version(bucket, &key, Some(&id))? {
            expire(tx, bucket, &version, now)?;
            tx.end_change()?;
            found_any = true;
        }
    }
    Ok(found_any)
}

pub fn has_abandoned(tx: &mut Tx, now: Millis) -> Result<bool> {
    Ok(!abandoned(tx, now)?.is_empty())
}

pub fn discard_abandoned(tx: &mut Tx, now: Millis) -> Result<()> {
    abandoned(tx, now)?
        .iter()
        .try_for_each(|(bucket, upload)| removal::discard_upload(tx, *bucket, upload).and_then(|()| tx.end_change()))
}

/// Whether a receiver that hears of removals is behind, and may yet catch up.
fn is_held_back(tx: &mut Tx, bucket: BucketId, waits_for_all: bool, now: Millis) -> Result<bool> {
    let record = tx.bucket(bucket)?;
    let backlogs = &tx.usage(bucket)?.backlogs;
    let receivers = record.settings.notifications.iter();
    Ok(receivers
        .filter(|receiver| events::wants_kind(receiver, EventKind::ObjectRemoved))
        .filter_map(|receiver| backlogs.get(&receiver.name))
        .any(|waiting| backlog::is_long(waiting) && (waits_for_all || !backlog::is_stuck(waiting, now))))
}

fn expire(tx: &mut Tx, bucket: BucketId, version: &Version, now: Millis) -> Result<()> {
    if version.due_for_removal().is_none_or(|due| due > now) {
        // The version has just changed, or the row's date is damaged. The record has a checksum, so it decides,
        // and storing it mends the row.
        return tx.update_version(bucket, version);
    }
    let was_visible = tx.current(bucket, &version.key)?.is_some_and(|current| current.place == version.place);
    removal::remove_version(tx, bucket, version, false, Change::Expired)?;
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
