//! Removes expired objects and abandoned multipart uploads.

use std::time::Duration;

use super::write::place_above;
use super::{Buckets, delete, multipart};
use crate::error::Result;
use crate::store::Tx;
use crate::store::records::{BucketId, Upload, Version};
use crate::time::Millis;

const INTERVAL: Duration = Duration::from_secs(10);
const BATCH: usize = 256;
const ABANDONED_AFTER_DAYS: u32 = 7;

impl Buckets {
    pub(super) async fn keep_expiring(&self) {
        loop {
            match self.expire(Millis::now()).await {
                Ok(true) => continue,
                Ok(false) => {}
                Err(error) => {
                    tracing::warn!(error = error.to_string(), "cannot remove expired objects; will try again")
                }
            }
            tokio::time::sleep(INTERVAL).await;
        }
    }

    /// Removes one batch. Returns whether there was any.
    async fn expire(&self, now: Millis) -> Result<bool> {
        // Looking first keeps an idle server from writing.
        let any = move |tx: &mut Tx| Ok(!tx.expired(now, BATCH)?.is_empty() || !abandoned(tx, now)?.is_empty());
        if !self.store.scan(any).await? {
            return Ok(false);
        }
        let remove = move |tx: &mut Tx| {
            tx.expired(now, BATCH)?.iter().try_for_each(|(bucket, version)| expire(tx, *bucket, version, now))?;
            abandoned(tx, now)?.iter().try_for_each(|(bucket, upload)| multipart::discard(tx, *bucket, upload))
        };
        self.store.write(remove).await?;
        self.new_events.notify_waiters();
        Ok(true)
    }
}

fn expire(tx: &mut Tx, bucket: BucketId, version: &Version, now: Millis) -> Result<()> {
    if version.due_for_removal().is_none_or(|due| due > now) {
        // The row's date is damaged. The record has a checksum, so it decides, and storing it mends the row.
        return tx.update_version(bucket, version);
    }
    let was_visible = tx.current(bucket, &version.key)?.is_some_and(|current| current.place == version.place);
    delete::remove(tx, bucket, version, false)?;
    // An older version must not come back to life because a newer one expired.
    if let Some(older) = tx.current(bucket, &version.key)?.filter(|_| was_visible) {
        let place = place_above(Some(version), now);
        let marker = Version { id: place.new_id(), place, modified: now, object: None, ..version.clone() };
        tx.push_version(bucket, &marker, Some(&older))?;
    }
    Ok(())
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
