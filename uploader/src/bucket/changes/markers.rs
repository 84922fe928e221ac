//! The delete markers that expiry makes, so that an older version does not take the place of an expired one.
//!
//! The version right beneath such a marker names it. That tells it from a marker that a client made, and lets it
//! go when it has nothing left to hide, at no cost to any other deletion.

use crate::bucket::quota::{Growth, weight};
use crate::error::Result;
use crate::model::{BucketId, BucketRecord, Place, Version};
use crate::store::{Cursor, Tx};
use crate::time::Millis;

/// Hides the version, if any, that the removal of `expired` has made visible.
pub fn hide_older(tx: &mut Tx, bucket: BucketId, expired: &Version, now: Millis) -> Result<()> {
    let Some(older) = tx.current(bucket, &expired.key)? else { return Ok(()) };
    let place = Place::above(Some(expired.place), now);
    let marker = Version { id: place.new_id(), place, modified: now, object: None, hidden_by: None, ..expired.clone() };
    let record = tx.bucket(bucket)?;
    Growth::of(&record, || (weight::of_version(&marker), 0)).count(tx)?;
    tx.push_version(bucket, &marker, Some(&Version { hidden_by: Some(marker.id.clone()), ..older }))
}

/// Removes the marker that hid `removed`, unless it now hides the next version.
pub fn after_removal(tx: &mut Tx, record: &BucketRecord, removed: &Version) -> Result<()> {
    let bucket = record.id;
    let Some(id) = &removed.hidden_by else { return Ok(()) };
    let Some(marker) = tx.version(bucket, &removed.key, Some(id))?.filter(|marker| marker.object.is_none()) else {
        return Ok(());
    };
    let next = tx.list_versions(bucket, &Cursor::at(marker.key.as_str(), marker.place), 1)?.pop();
    match next.filter(|next| next.key == marker.key && next.object.is_some()) {
        None => {
            Growth::of(record, || (0, weight::of_version(&marker))).count(tx)?;
            tx.remove_version(bucket, &marker)
        }
        // Storing the stand-in for a damaged record would overwrite what is left of it.
        Some(next) if next.is_damaged() => Ok(()),
        Some(next) => tx.update_version(bucket, &Version { hidden_by: Some(marker.id), ..next }),
    }
}
