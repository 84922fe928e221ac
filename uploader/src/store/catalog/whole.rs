//! Work on the catalog as a whole: copying it, and visiting everything that has content.

use super::engine::{Value, params};
use super::tx::Tx;
use super::versions::Cursor;
use crate::error::Result;
use crate::store::Progress;
use crate::store::records::{BucketId, ContentId, Place, Upload, Version};

const PAGE: usize = 1000;

struct Table {
    count: &'static str,
    select: &'static str,
    clear: &'static str,
    insert: &'static str,
}

macro_rules! table {
    ($name:literal, $values:literal) => {
        Table {
            count: concat!("SELECT count(*) FROM ", $name),
            select: concat!("SELECT * FROM ", $name),
            clear: concat!("DELETE FROM ", $name),
            insert: concat!("INSERT INTO ", $name, " VALUES (", $values, ")"),
        }
    };
}

/// Servers and their pins are left behind, and so is the catalog's identity.
const TABLES: [Table; 8] = [
    table!("counters", "?1, ?2"),
    table!("buckets", "?1, ?2, ?3, ?4"),
    table!("objects", "?1, ?2, ?3, ?4, ?5, ?6, ?7"),
    table!("history", "?1, ?2, ?3, ?4, ?5, ?6, ?7"),
    table!("uploads", "?1, ?2, ?3, ?4, ?5"),
    table!("segments", "?1, ?2, ?3"),
    table!("loose", "?1, ?2, ?3, ?4, ?5"),
    table!("events", "?1, ?2, ?3, ?4, ?5"),
];

/// A version or an unfinished upload, as far as its content goes.
pub struct Holder {
    pub name: String,
    pub content: ContentId,
    /// An upload has no size yet.
    pub size: Option<u64>,
    pub encrypted: bool,
}

impl Tx<'_> {
    /// Replaces this catalog's rows with those of `source`.
    pub fn copy_from(&mut self, source: &mut Tx, progress: &dyn Progress) -> Result<()> {
        let mut rows = 0;
        for table in &TABLES {
            rows += source.number(table.count, &[])?.unsigned_abs();
            // Counting can be slow, and PostgreSQL ends a transaction that falls silent.
            self.number("SELECT count(*) FROM counters", &[])?;
        }
        progress.begin("Copying the catalog", rows);
        for table in &TABLES {
            self.execute(table.clear, &[])?;
            source.connection.query(table.select, &[], &mut |row| {
                progress.advance(1);
                self.execute(table.insert, row)
            })?;
        }
        source.tiers_in_use()?.into_iter().try_for_each(|tier| self.note_tier_in_use(tier))
    }

    /// Calls `visit` with each holder's key, and with the error if its record is unreadable.
    pub fn for_each_holder(
        &mut self,
        bucket: BucketId,
        mut visit: impl FnMut(&mut Self, &str, Result<Holder>) -> Result<()>,
    ) -> Result<()> {
        type Read = fn(Value) -> Result<Option<Holder>>;
        let tables: [(&str, Read); 3] = [
            (
                "SELECT key, place, record FROM objects
                WHERE bucket = ?1 AND key >= ?2 AND (key > ?2 OR place > ?3) ORDER BY key LIMIT ?4",
                version_holder,
            ),
            (
                "SELECT key, place, record FROM history
                WHERE bucket = ?1 AND (key, place) > (?2, ?3) ORDER BY key, place LIMIT ?4",
                version_holder,
            ),
            (
                "SELECT key, place, record FROM uploads
                WHERE bucket = ?1 AND (key, place) > (?2, ?3) ORDER BY key, place LIMIT ?4",
                upload_holder,
            ),
        ];
        for (sql, read) in tables {
            let mut from = Some(Cursor::before(""));
            while let Some(cursor) = from.take() {
                let page = self.rows(sql, params![bucket, &cursor.key, cursor.place.0, PAGE], |row| {
                    Ok((Cursor::at(row[0].bytes()?, Place(row[1].int()?)), read(row[2]).transpose()))
                })?;
                for (cursor, holder) in page {
                    holder.map(|holder| visit(self, &String::from_utf8_lossy(&cursor.key), holder)).transpose()?;
                    from = Some(cursor);
                }
            }
        }
        Ok(())
    }
}

fn version_holder(record: Value) -> Result<Option<Holder>> {
    let Version { id, object, .. } = record.record()?;
    Ok(object.map(|object| Holder {
        name: format!("version {id}"),
        content: object.content,
        size: Some(object.size),
        encrypted: object.attributes.encryption.is_some(),
    }))
}

fn upload_holder(record: Value) -> Result<Option<Holder>> {
    let Upload { id, content, attributes, .. } = record.record()?;
    Ok(Some(Holder { name: format!("upload {id}"), content, size: None, encrypted: attributes.encryption.is_some() }))
}
