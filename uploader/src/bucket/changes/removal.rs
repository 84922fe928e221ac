//! Removing versions and unfinished uploads, and freeing what they hold.

use std::time::Duration;

use super::events::{self, Change};
use super::markers;
use crate::bucket::quota::{Growth, weight};
use crate::bucket::rules::lock;
use crate::error::Result;
use crate::model::{BucketId, Upload, Version};
use crate::store::Tx;
use crate::time::Millis;

/// How long a batch of removals keeps every other writer waiting, on all servers, before it commits and queues again.
pub const TURN: Duration = Duration::from_millis(20);

/// Removes a version for good, unless it is locked.
pub fn remove_version(
    tx: &mut Tx,
    bucket: BucketId,
    version: &Version,
    bypass_governance: bool,
    change: Change,
) -> Result<()> {
    let record = tx.bucket(bucket)?;
    lock::check_removable(version, Millis::now(), bypass_governance)?;
    release(tx, bucket, version)?;
    Growth::of(&record, || (0, weight::of_version(version))).count(tx)?;
    tx.remove_version(bucket, version)?;
    markers::after_removal(tx, &record, version)?;
    events::announce(tx, &record, change, version)
}

/// Frees the content of a version that is going away.
pub fn release(tx: &mut Tx, bucket: BucketId, version: &Version) -> Result<()> {
    let Some(object) = &version.object else { return Ok(()) };
    tx.release_content(object.content)?;
    let usage = tx.usage_mut(bucket)?;
    usage.objects = usage.objects.saturating_sub(1);
    usage.adjust(0, object.size);
    Ok(())
}

pub fn discard_upload(tx: &mut Tx, bucket: BucketId, upload: &Upload) -> Result<()> {
    let freed = tx.release_content(upload.content)?;
    let record = tx.bucket(bucket)?;
    Growth::of(&record, || (0, weight::of_upload(upload) + freed.segments * weight::FILE)).count(tx)?;
    tx.usage_mut(bucket)?.adjust(0, freed.bytes);
    tx.remove_upload(bucket, upload)
}
