//! Records every row again, a page at a time, so that a restore needs nothing that was recorded before.
//!
//! The pages take their turn among the changes. Whatever changes after its page is therefore put right by a later edit.

use serde::{Deserialize, Serialize};

use super::changes::APART_FOR_A_BASE;
use super::segments::{content_of_row, row_id};
use super::versions::Cursor;
use crate::error::Result;
use crate::model::{BucketId, Edit, Place, Segment};
use crate::store::catalog::engine::params;
use crate::store::catalog::tx::Tx;
use crate::time::Millis;

/// Every upload waits while a page is recorded.
const PAGE: usize = 256;
/// The changes that follow a page wait until its small bodies have gone.
const HEAVIEST_PAGE: u64 = 2 << 20;
/// No further page is recorded while so many bodies of the base wait.
const MOST_WAITING_BODIES: usize = 64;

/// Where the next page begins.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Scan {
    #[default]
    Buckets,
    Versions(After),
    Uploads(After),
    /// The segments from `below` on are newer than the base's beginning.
    Segments {
        after: i64,
        below: i64,
    },
    /// Every page lies in the commits below this id.
    Done(i64),
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct After {
    bucket: BucketId,
    key: String,
    place: Place,
}

impl After {
    fn start_of(bucket: BucketId) -> Self {
        Self { bucket, key: String::new(), place: Place(i64::MIN) }
    }
}

impl Tx<'_> {
    pub fn has_room_for_a_page(&mut self) -> Result<bool> {
        let sql = "SELECT since FROM unshipped WHERE lane = ?1 ORDER BY since LIMIT 1 OFFSET ?2";
        Ok(!self.exists(sql, params![APART_FOR_A_BASE, MOST_WAITING_BODIES])?)
    }

    /// Records one page, and returns where the next begins. `began` is the next id as it was at the base's beginning.
    pub fn repeat_page(&mut self, scan: Scan, began: i64) -> Result<Scan> {
        let next = match scan {
            Scan::Buckets => {
                for (record, _) in self.buckets()? {
                    self.repeat(|tx| tx.note(|| Edit::Bucket(record.into())))?;
                }
                self.scan_after_bucket(0, began)?
            }
            Scan::Versions(after) => self.repeat_versions(&after)?,
            Scan::Uploads(after) => match self.repeat_uploads(&after)? {
                Some(after) => Scan::Uploads(after),
                None => self.scan_after_bucket(after.bucket, began)?,
            },
            Scan::Segments { after, below } => match self.repeat_segments(after, below)? {
                Some(after) => Scan::Segments { after, below },
                None => Scan::Done(self.peek_id()?),
            },
            done @ Scan::Done(_) => done,
        };
        self.flush_recording().map(|()| next)
    }

    fn scan_after_bucket(&mut self, bucket: BucketId, began: i64) -> Result<Scan> {
        let sql = "SELECT id FROM buckets WHERE id > ?1 ORDER BY id LIMIT 1";
        Ok(match self.rows(sql, params![bucket], |row| row[0].int())?.pop() {
            Some(next) => Scan::Versions(After::start_of(next)),
            None => Scan::Segments { after: -1, below: row_id(began, 0) },
        })
    }

    fn repeat_versions(&mut self, after: &After) -> Result<Scan> {
        let (bucket, mut next) = (after.bucket, Scan::Uploads(After::start_of(after.bucket)));
        for version in self.list_versions(bucket, &Cursor::at(&*after.key, after.place), PAGE)? {
            next = Scan::Versions(After { bucket, key: version.key.clone(), place: version.place });
            let current = self.is_current(bucket, &version)?;
            self.repeat(|tx| tx.note(|| Edit::Version { bucket, current, version: version.into() }))?;
        }
        Ok(next)
    }

    fn repeat_uploads(&mut self, after: &After) -> Result<Option<After>> {
        let sql = "SELECT key, place, touched, record FROM uploads
            WHERE bucket = ?1 AND (key, place) > (?2, ?3) ORDER BY key, place LIMIT ?4";
        let bucket = after.bucket;
        let page = self.rows(sql, params![bucket, &after.key, after.place.0, PAGE], |row| {
            let (key, place) = (String::from_utf8_lossy(row[0].bytes()?).into_owned(), Place(row[1].int()?));
            Ok((After { bucket, key, place }, Millis(row[2].int()?), row[3].record().ok()))
        })?;
        let mut last = None;
        for (position, touched, upload) in page {
            last = Some(position);
            // A damaged upload cannot be continued, here or anywhere.
            upload.map(|upload| self.repeat(|tx| tx.note(|| Edit::Upload { bucket, touched, upload }))).transpose()?;
        }
        Ok(last)
    }

    fn repeat_segments(&mut self, after: i64, below: i64) -> Result<Option<i64>> {
        let sql = "SELECT id, record FROM segments WHERE id > ?1 AND id < ?2 ORDER BY id LIMIT ?3";
        let page =
            self.rows(sql, params![after, below, PAGE], |row| Ok((row[0].int()?, row[1].record::<Segment>())))?;
        let (mut last, mut packed) = (None, 0);
        for (row, segment) in page {
            last = Some(row);
            // The object of a damaged one is restored as it is here: listed, and damaged.
            let Ok(segment) = segment else { continue };
            self.repeat(|tx| tx.note_segment(content_of_row(row), &segment))?;
            packed += if segment.apart().is_none() { segment.size } else { 0 };
            if packed >= HEAVIEST_PAGE {
                break;
            }
        }
        Ok(last)
    }

    fn repeat(&mut self, note: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        self.expect_recorder()?.open.repeats = true;
        note(self)?;
        self.end_change()
    }
}
