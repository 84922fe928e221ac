//! Removes the multipart uploads that are abandoned, or older than a lifecycle rule allows.

use super::removal;
use crate::error::Result;
use crate::model::{BucketId, Upload, lifecycle};
use crate::store::{Cursor, Tx};
use crate::time::Millis;

const BATCH: usize = 256;

type Found = Vec<(BucketId, Upload)>;

pub fn abandoned(tx: &mut Tx, now: Millis) -> Result<Found> {
    let mut found = Vec::new();
    for (bucket, _) in tx.buckets()? {
        let since = now.minus_days(bucket.abandoned_upload_days());
        let uploads = tx.uploads_idle_since(bucket.id, since, BATCH.saturating_sub(found.len()))?;
        found.extend(uploads.into_iter().map(|upload| (bucket.id, upload)));
    }
    Ok(found)
}

/// Those that a rule ends among the next few after `from`, and where to go on.
pub fn overdue(tx: &mut Tx, bucket: BucketId, from: &Cursor, now: Millis) -> Result<(Found, Option<Cursor>)> {
    let (record, page) = (tx.bucket(bucket)?, tx.list_uploads(bucket, from, BATCH)?);
    let next = page.get(BATCH - 1).map(|last| Cursor::at(last.key.as_str(), last.place));
    let is_due =
        |upload: &Upload| lifecycle::abort_of(&record.settings.lifecycle, upload).is_some_and(|due| due.at <= now);
    // The quota gives back what a record weighs whole. A damaged one has only its stand-in.
    let whole = |listed: Upload| (bucket, tx.upload(bucket, &listed.key, &listed.id).ok().flatten().unwrap_or(listed));
    Ok((page.into_iter().filter(is_due).map(whole).collect(), next))
}

/// They must have been found in this transaction: a completed upload's content belongs to its object.
pub fn discard(tx: &mut Tx, uploads: &[(BucketId, Upload)]) -> Result<()> {
    uploads
        .iter()
        .try_for_each(|(bucket, upload)| removal::discard_upload(tx, *bucket, upload).and_then(|()| tx.end_change()))
}
