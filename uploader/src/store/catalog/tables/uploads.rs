//! Multipart uploads that are under way.
//!
//! A plan that PostgreSQL made while the table was small may search by the bucket alone, in the index by age. So a
//! statement on one upload asks for the primary key's order, or names the age too.

use super::versions::Cursor;
use crate::error::Result;
use crate::model::{Attributes, BucketId, Edit, Place, Upload, WriteCondition};
use crate::store::catalog::engine::{Value, encode, params};
use crate::store::catalog::tx::Tx;
use crate::time::Millis;

impl Tx<'_> {
    pub fn upload(&mut self, bucket: BucketId, key: &str, id: &str) -> Result<Option<Upload>> {
        let Some(place) = Place::of_id(id) else { return Ok(None) };
        let sql = "SELECT record FROM uploads
            WHERE bucket = ?1 AND key = ?2 AND place BETWEEN ?3 AND ?3 ORDER BY place LIMIT 1";
        Ok(self.record::<Upload>(sql, params![bucket, key, place.0])?.filter(|upload| upload.id == id))
    }

    /// Stores an upload as it is now, when it begins and when it has received a part.
    pub fn touch_upload(&mut self, bucket: BucketId, upload: &Upload, now: Millis) -> Result<()> {
        self.note(|| Edit::Upload { bucket, touched: now, upload: upload.clone().into() })?;
        self.execute(
            "INSERT INTO uploads VALUES (?1, ?2, ?3, ?4, ?5)
            ON CONFLICT (bucket, key, place) DO UPDATE SET touched = ?4, record = ?5",
            params![bucket, &upload.key, upload.place.0, now, &encode(upload)],
        )
    }

    /// Forgets an upload. Its content is the caller's to keep or release.
    pub fn remove_upload(&mut self, bucket: BucketId, upload: &Upload) -> Result<()> {
        self.delete_upload(bucket, &upload.key, upload.place)
    }

    pub(super) fn delete_upload(&mut self, bucket: BucketId, key: &str, place: Place) -> Result<()> {
        self.note(|| Edit::UploadGone { bucket, key: key.to_owned(), place })?;
        let sql = "DELETE FROM uploads WHERE bucket = ?1 AND key = ?2 AND place = ?3 AND touched = (SELECT touched
            FROM uploads WHERE bucket = ?1 AND key = ?2 AND place BETWEEN ?3 AND ?3 ORDER BY place LIMIT 1)";
        self.execute(sql, params![bucket, key, place.0])
    }

    /// Each is [brief](Attributes::brief), and must not be stored again.
    pub fn list_uploads(&mut self, bucket: BucketId, from: &Cursor, limit: usize) -> Result<Vec<Upload>> {
        let sql = "SELECT key, place, record FROM uploads
            WHERE bucket = ?1 AND (key, place) > (?2, ?3) ORDER BY key, place LIMIT ?4";
        self.rows(sql, params![bucket, &from.key, from.place.0, limit], |row| {
            listed(row).map(|upload| Upload {
                attributes: upload.attributes.brief(),
                condition: WriteCondition::default(),
                stated: Vec::new(),
                resumable: None,
                ..upload
            })
        })
    }

    pub fn uploads_idle_since(&mut self, bucket: BucketId, since: Millis, limit: usize) -> Result<Vec<Upload>> {
        let sql = "SELECT key, place, record FROM uploads WHERE bucket = ?1 AND touched <= ?2 LIMIT ?3";
        self.rows(sql, params![bucket, since, limit], listed)
    }
}

/// A damaged record yields a stand-in, which can be listed and cleaned up but not continued.
fn listed(row: &[Value]) -> Result<Upload> {
    let key = String::from_utf8_lossy(row[0].bytes()?);
    let place = Place(row[1].int()?);
    Ok(row[2].record().ok().filter(|upload: &Upload| upload.key == key && upload.place == place).unwrap_or_else(|| {
        Upload {
            key: key.into_owned(),
            id: place.new_id(),
            place,
            initiated: Millis(0),
            owner: String::new(),
            initiator: None,
            content: 0,
            attributes: Attributes::default(),
            checksum: None,
            condition: WriteCondition::default(),
            keeps_default: false,
            stated: Vec::new(),
            resumable: None,
        }
    }))
}
