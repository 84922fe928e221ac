//! What each pack holds.
//!
//! A pack is loose while it is being filled, and until what never got a row here has been cut out of it. It becomes
//! loose again when its last row goes.

use crate::error::Result;
use crate::model::{Blob, BlobKind};
use crate::store::catalog::engine::{encode, params};
use crate::store::catalog::tx::Tx;

impl Tx<'_> {
    pub(super) fn create_table_of_packs(&mut self) -> Result<()> {
        self.writes += 1;
        self.connection.create_schema(include_str!("packs.sql"))
    }

    pub(super) fn add_packed(&mut self, blob: Blob) -> Result<()> {
        self.execute("INSERT INTO packed VALUES (?1, ?2) ON CONFLICT DO NOTHING", params![&blob.name, &encode(&blob)])
    }

    /// In the order of their places. A damaged row fails it, since nothing may be cut out on a guess.
    pub fn packed_in(&mut self, pack: Blob) -> Result<Vec<Blob>> {
        let sql = "SELECT record FROM packed WHERE name BETWEEN ?1 AND ?2 ORDER BY name";
        self.records(sql, params![&pack.name, &pack.last_name()])
    }

    pub(super) fn remove_packed(&mut self, blob: Blob) -> Result<()> {
        self.execute("DELETE FROM packed WHERE name = ?1", params![&blob.name])
    }

    pub fn discard_if_empty(&mut self, pack: Blob) -> Result<()> {
        let sql = "SELECT name FROM packed WHERE name BETWEEN ?1 AND ?2 LIMIT 1";
        if self.exists(sql, params![&pack.name, &pack.last_name()])? { Ok(()) } else { self.discard_unread(pack) }
    }

    /// Gives each loose pack a row of its own name, which nothing removes, so that it never counts as empty.
    pub(super) fn keep_loose_packs(&mut self) -> Result<()> {
        let loose = self.rows("SELECT record FROM loose", &[], |row| Ok(row[0].record::<Blob>().ok()))?;
        let mut packs = loose.into_iter().flatten().filter(|blob| blob.kind == BlobKind::Pack);
        packs.try_for_each(|pack| self.add_packed(pack))
    }
}
