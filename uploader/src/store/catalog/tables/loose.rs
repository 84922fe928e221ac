//! Files that no segment names, and the servers that may still be writing or reading them.
//!
//! Each server's heartbeat advances a shared tick and publishes the content it is reading. Garbage may go
//! once every server has had a heartbeat since it was discarded, and none pins it. Ticks stand in for time
//! because they need no agreement between clocks, and stand still while the database is away.

use crate::error::Result;
use crate::model::{Blob, ContentId, FORMAT, ServerId};
use crate::store::catalog::engine::{encode, params};
use crate::store::catalog::tx::Tx;

/// A server that has missed this many heartbeats, two minutes' worth, is taken for dead.
const MISSED_HEARTBEATS: i64 = 240;
/// The `since` of a file that nobody can have been reading.
const NEVER_READ: i64 = -2;

/// A server's id is negative, and has the newest format that it knows above its random bits. Format 1's are positive.
const RANDOM_BITS: u32 = 48;

pub fn new_server_id() -> ServerId {
    highest_id(FORMAT) - rand::random_range(0..1 << RANDOM_BITS)
}

fn highest_id(format: u32) -> i64 {
    -(i64::from(format) << RANDOM_BITS)
}

impl Tx<'_> {
    pub fn join(&mut self, server: i64, shared: bool) -> Result<()> {
        self.server = server;
        if !shared {
            self.hasten_events()?;
        }
        self.heartbeat(&[], shared)?;
        self.clear_after_the_dead()
    }

    pub fn leave(&mut self) -> Result<()> {
        self.execute("DELETE FROM servers WHERE id = ?1", params![self.server])?;
        self.clear_after_the_dead()
    }

    pub fn has_servers(&mut self) -> Result<bool> {
        self.exists("SELECT id FROM servers LIMIT 1", &[])
    }

    /// Whether a server is registered that does not know `format`.
    pub fn has_servers_before(&mut self, format: u32) -> Result<bool> {
        self.exists("SELECT id FROM servers WHERE id > ?1 LIMIT 1", params![highest_id(format)])
    }

    /// A server that has the catalog to itself knows that every other is dead.
    pub fn heartbeat(&mut self, pins: &[ContentId], shared: bool) -> Result<()> {
        let server = self.server;
        let tick = self.number("UPDATE counters SET tick = tick + 1 RETURNING tick", &[])?;
        let sql = "INSERT INTO servers VALUES (?1, ?2) ON CONFLICT (id) DO UPDATE SET tick = ?2";
        self.execute(sql, params![server, tick])?;
        self.execute("DELETE FROM pins WHERE server = ?1", params![server])?;
        pins.iter().try_for_each(|pin| self.execute("INSERT INTO pins VALUES (?1, ?2)", params![*pin, server]))?;

        let missed = if shared { MISSED_HEARTBEATS * self.number("SELECT count(*) FROM servers", &[])? } else { 0 };
        let oldest_alive = tick - missed;
        if self.exists("DELETE FROM servers WHERE tick < ?1 RETURNING id", params![oldest_alive])? {
            self.clear_after_the_dead()?;
        }
        Ok(())
    }

    fn clear_after_the_dead(&mut self) -> Result<()> {
        self.execute("DELETE FROM pins WHERE server NOT IN (SELECT id FROM servers)", &[])?;
        let sql = "UPDATE loose SET server = NULL WHERE server IS NOT NULL AND server NOT IN (SELECT id FROM servers)";
        self.execute(sql, &[])
    }

    pub fn lease(&mut self, blob: Blob) -> Result<()> {
        self.note_tier_in_use(blob.tier)?;
        let sql = "INSERT INTO loose VALUES (?1, ?2, ?3, 0, ?4)";
        self.execute(sql, params![&blob.name, &encode(&blob), self.server, NEVER_READ])
    }

    /// False once this server has been taken for dead, when the file may be gone.
    pub fn holds_lease(&mut self, blob: Blob) -> Result<bool> {
        self.exists("SELECT server FROM loose WHERE name = ?1 AND server = ?2", params![&blob.file().name, self.server])
    }

    pub fn has_leases(&mut self, server: i64) -> Result<bool> {
        self.exists("SELECT server FROM loose WHERE server = ?1 LIMIT 1", params![server])
    }

    pub fn end_lease(&mut self, blob: Blob) -> Result<()> {
        self.execute("UPDATE loose SET server = NULL WHERE name = ?1", params![&blob.name])
    }

    pub(super) fn discard(&mut self, blob: Blob, content: ContentId) -> Result<()> {
        self.discarded.iter_mut().for_each(|discarded| discarded.push((blob, content)));
        let sql = "INSERT INTO loose VALUES (?1, ?2, NULL, ?3, (SELECT tick FROM counters))";
        self.execute(sql, params![&blob.name, &encode(&blob), content])
    }

    /// For a file that no reader can need, and that may be loose already.
    pub(super) fn discard_unread(&mut self, blob: Blob) -> Result<()> {
        let sql = "INSERT INTO loose VALUES (?1, ?2, NULL, 0, ?3) ON CONFLICT DO NOTHING";
        self.execute(sql, params![&blob.name, &encode(&blob), NEVER_READ])
    }

    /// Puts off a file that cannot be removed, so that it holds up no other.
    pub fn postpone(&mut self, blob: Blob) -> Result<()> {
        self.execute("UPDATE loose SET since = (SELECT tick FROM counters) + 20 WHERE name = ?1", params![&blob.name])
    }

    /// The blob is no longer loose: it is gone, or it is a file that is in use.
    pub fn forget(&mut self, blob: Blob) -> Result<()> {
        if blob.span().is_some() {
            self.remove_packed(blob)?;
        }
        self.counting(|tx| tx.execute("DELETE FROM loose WHERE name = ?1", params![&blob.name]))
    }

    /// Leaves every loose file where it is, for good.
    pub fn forget_loose_files(&mut self) -> Result<()> {
        self.execute("DELETE FROM loose", &[])
    }

    /// The loose files that `server` is not writing, each with the content that it was part of.
    pub fn loose_apart_from(&mut self, server: i64, limit: usize) -> Result<Vec<(Blob, ContentId)>> {
        let sql = "SELECT record, content FROM loose WHERE server IS NULL OR server <> ?1 LIMIT ?2";
        let rows = self.rows(sql, params![server, limit], |row| Ok(row[0].record().ok().zip(row[1].int().ok())))?;
        Ok(rows.into_iter().flatten().collect())
    }

    pub fn garbage(&mut self, limit: usize) -> Result<Vec<Blob>> {
        // The tick right after `since` does not count: it may have shared the discarding transaction, and
        // until that committed, a reader could still find the content.
        let sql = "SELECT record FROM loose WHERE server IS NULL AND since + 1 < (SELECT min(tick) FROM servers)
            AND content NOT IN (SELECT content FROM pins) LIMIT ?1";
        Ok(self.rows(sql, params![limit], |row| Ok(row[0].record().ok()))?.into_iter().flatten().collect())
    }
}
