//! Works a bucket's totals out from its rows, for when the stored ones are damaged.

use super::versions::Cursor;
use crate::error::{Code, Result};
use crate::model::{BucketId, Usage};
use crate::store::catalog::engine::params;
use crate::store::catalog::tx::Tx;

const PAGE: usize = 1000;

impl Tx<'_> {
    /// The dropped events and the growth of records begin again at zero. A damaged record counts as no bytes.
    pub(super) fn count_usage(&mut self, bucket: BucketId) -> Result<Usage> {
        let mut usage = Usage::default();
        let mut from = Some(Cursor::before(""));
        while let Some(cursor) = from.take() {
            for version in self.list_versions(bucket, &cursor, PAGE)? {
                usage.objects += u64::from(version.object.is_some());
                usage.bytes += version.size();
                from = Some(Cursor::at(version.key, version.place));
            }
        }
        from = Some(Cursor::before(""));
        while let Some(cursor) = from.take() {
            for upload in self.list_uploads(bucket, &cursor, PAGE)? {
                match self.content(upload.content) {
                    Ok((parts, _)) => usage.bytes += parts.iter().map(|part| part.size).sum::<u64>(),
                    Err(error) if error.code == Code::Damaged => {}
                    Err(error) => return Err(error),
                }
                from = Some(Cursor::at(upload.key, upload.place));
            }
        }
        let sql = "SELECT receiver, count(*) FROM events WHERE bucket = ?1 GROUP BY receiver";
        self.rows(sql, params![bucket], |row| {
            let receiver = String::from_utf8_lossy(row[0].bytes()?).into_owned();
            usage.backlogs.entry(receiver).or_default().pending = row[1].int()?.unsigned_abs();
            Ok(())
        })?;
        Ok(usage)
    }
}
