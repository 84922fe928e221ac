//! Builds a new catalog from the edits of a backup.

use super::segments::Piece;
use super::versions::Cursor;
use crate::error::Result;
use crate::model::{BucketId, BucketRecord, Edit, Segment};
use crate::store::catalog::engine::params;
use crate::store::catalog::tx::Tx;

impl Tx<'_> {
    /// `inline` is the body of a segment that has no file. The files that are no longer needed go to `discarded`.
    pub fn replay(&mut self, edit: Edit, inline: Option<Vec<u8>>) -> Result<()> {
        match edit {
            Edit::Bucket(record) => self.put_bucket(&record),
            Edit::BucketGone(bucket) => self.empty_bucket(bucket).and_then(|()| self.remove_bucket(bucket)),
            Edit::Version { bucket, current, version } => self.store_version(bucket, current, &version),
            Edit::VersionGone { bucket, current, key, place, id } => {
                self.delete_version(bucket, current, &key, place, &id)
            }
            Edit::Upload { bucket, touched, upload } => self.touch_upload(bucket, &upload, touched),
            Edit::UploadGone { bucket, key, place } => self.delete_upload(bucket, &key, place),
            Edit::Segment { content, segment } => {
                segment.blob.map(|blob| self.note_tier_in_use(blob.tier)).transpose()?;
                // A base repeats the segments that were added to an older content while it was under way.
                if !self.segments(content, segment.number..=segment.number, 1)?.is_empty() {
                    return Ok(());
                }
                self.store_segment(content, &Piece { segment, inline })
            }
            Edit::SegmentsGone { content, first, last } => self.release_segments(content, first..=last).map(drop),
        }
    }

    /// A key whose later changes were passed over may have outlived its bucket.
    fn empty_bucket(&mut self, bucket: BucketId) -> Result<()> {
        while let Some(version) = self.list_versions(bucket, &Cursor::before(""), 1)?.pop() {
            version.object.as_ref().map(|object| self.release_content(object.content)).transpose()?;
            self.remove_version(bucket, &version)?;
        }
        while let Some(upload) = self.list_uploads(bucket, &Cursor::before(""), 1)?.pop() {
            self.release_content(upload.content)?;
            self.remove_upload(bucket, &upload)?;
        }
        Ok(())
    }

    /// Works out what a backup does not hold.
    pub fn end_replay(&mut self) -> Result<()> {
        for (bucket, ..) in self.bucket_rows()? {
            *self.usage_mut(bucket)? = self.count_usage(bucket)?;
        }
        self.forget_loose_files()
    }

    /// For a catalog that no backup continues.
    pub fn rename_bucket(&mut self, record: &BucketRecord) -> Result<()> {
        self.put_bucket(record)?;
        self.execute("UPDATE buckets SET name = ?2 WHERE id = ?1", params![record.id, &record.name])
    }

    /// The next segments that have a file, each with its position.
    pub fn segments_with_files(&mut self, after: i64, limit: usize) -> Result<Vec<(i64, Segment)>> {
        let sql = "SELECT id, record FROM segments WHERE id > ?1 AND body IS NULL ORDER BY id LIMIT ?2";
        self.rows(sql, params![after, limit], |row| Ok((row[0].int()?, row[1].record()?)))
    }
}
