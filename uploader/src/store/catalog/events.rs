//! Notifications that wait for delivery.

use super::engine::{Value, encode, params};
use super::tx::Tx;
use crate::error::Result;
use crate::store::records::{BucketId, Event};
use crate::time::Millis;

impl Tx<'_> {
    pub fn add_event(&mut self, bucket: BucketId, receiver: &str, event: &Event, due: Millis) -> Result<()> {
        let row = self.new_id()?;
        self.execute(
            "INSERT INTO events VALUES (?1, ?2, ?3, ?4, ?5)",
            params![row, bucket, receiver, due, &encode(event)],
        )
    }

    /// The longest-waiting events whose time has come, each with its row.
    pub fn due_events(
        &mut self,
        bucket: BucketId,
        receiver: &str,
        now: Millis,
        limit: usize,
    ) -> Result<Vec<(i64, Event)>> {
        let sql =
            "SELECT id, record FROM events WHERE bucket = ?1 AND receiver = ?2 AND due <= ?3 ORDER BY due LIMIT ?4";
        let read = |row: &[Value]| Ok(row[0].int().ok().zip(row[1].record().ok()));
        Ok(self.rows(sql, params![bucket, receiver, now, limit], read)?.into_iter().flatten().collect())
    }

    pub fn postpone_event(&mut self, row: i64, event: &Event, due: Millis) -> Result<()> {
        self.execute("UPDATE events SET due = ?2, record = ?3 WHERE id = ?1", params![row, due, &encode(event)])
    }

    /// Returns whether the event was still there.
    pub fn remove_event(&mut self, row: i64) -> Result<bool> {
        self.writes += 1;
        self.exists("DELETE FROM events WHERE id = ?1 RETURNING id", params![row])
    }

    pub fn remove_events_of(&mut self, bucket: BucketId, receiver: &str) -> Result<()> {
        self.execute("DELETE FROM events WHERE bucket = ?1 AND receiver = ?2", params![bucket, receiver])
    }

    /// Makes due at once the events that were being delivered, or were close to their next attempt.
    pub(super) fn hasten_events(&mut self) -> Result<()> {
        let now = Millis::now();
        let soon = now.plus(std::time::Duration::from_secs(30));
        self.execute("UPDATE events SET due = ?1 WHERE due > ?1 AND due <= ?2", params![now, soon])
    }
}
