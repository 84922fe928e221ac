//! What each pack holds.
//!
//! A pack is loose while it is being filled, and until what never got a row here has been cut out of it. Then its rows
//! are counted, in one more under its own name. It becomes loose again when that count has run down: a row that is
//! merely missing must not be taken for a body that was deleted.

use crate::error::Result;
use crate::model::Blob;
use crate::store::catalog::engine::{encode, params};
use crate::store::catalog::tx::Tx;

impl Tx<'_> {
    pub(super) fn create_table_of_packs(&mut self) -> Result<()> {
        self.writes += 1;
        self.connection.create_schema(include_str!("packs.sql"))
    }

    pub(super) fn add_packed(&mut self, blob: Blob) -> Result<()> {
        self.execute("INSERT INTO packed VALUES (?1, ?2)", params![&blob.name, &encode(&blob)])
    }

    /// In the order of their places. A damaged row fails it, since nothing may be cut out on a guess.
    pub fn packed_in(&mut self, pack: Blob) -> Result<Vec<Blob>> {
        let sql = "SELECT record FROM packed WHERE name > ?1 AND name <= ?2 ORDER BY name";
        self.records(sql, params![&pack.name, &pack.last_name()])
    }

    /// For a pack that has been trimmed, and is no longer loose.
    pub fn count_packed(&mut self, pack: Blob) -> Result<()> {
        let sql = "SELECT count(*) FROM packed WHERE name > ?1 AND name <= ?2";
        let count = self.number(sql, params![&pack.name, &pack.last_name()])?;
        self.set_count(pack, count)
    }

    pub(super) fn remove_packed(&mut self, blob: Blob) -> Result<()> {
        // Another server's sweeper may have come first.
        if !self.exists("DELETE FROM packed WHERE name = ?1 RETURNING name", params![&blob.name])? {
            return Ok(());
        }
        let (pack, sql) = (blob.file(), "SELECT record FROM packed WHERE name = ?1");
        let count = self.rows(sql, params![&pack.name], |row| Ok(row[0].record::<i64>().ok()))?.pop().flatten();
        count.map_or(Ok(()), |count| self.set_count(pack, count - 1))
    }

    fn set_count(&mut self, pack: Blob, count: i64) -> Result<()> {
        if count > 0 {
            let sql = "INSERT INTO packed VALUES (?1, ?2) ON CONFLICT (name) DO UPDATE SET record = excluded.record";
            return self.execute(sql, params![&pack.name, &encode(&count)]);
        }
        self.execute("DELETE FROM packed WHERE name = ?1", params![&pack.name])?;
        self.discard_unread(pack)
    }
}
