//! Notifications that wait for delivery.

use std::collections::HashSet;

use crate::error::Result;
use crate::model::{BucketId, Event};
use crate::store::catalog::engine::{Value, encode, params};
use crate::store::catalog::tx::Tx;
use crate::time::Millis;

/// A row's id, and its event unless the record is damaged.
type DueEvent = (i64, Option<Event>);

impl Tx<'_> {
    pub fn add_event(&mut self, bucket: BucketId, receiver: &str, event: &Event, due: Millis) -> Result<()> {
        let row = self.new_id()?;
        self.execute(
            "INSERT INTO events VALUES (?1, ?2, ?3, ?4, ?5)",
            params![row, bucket, receiver, due, &encode(event)],
        )
    }

    /// The longest-waiting events whose time has come, but for the rows in `except`.
    pub fn due_events(
        &mut self,
        bucket: BucketId,
        receiver: &str,
        now: Millis,
        except: &HashSet<i64>,
        limit: usize,
    ) -> Result<Vec<DueEvent>> {
        let sql =
            "SELECT id, record FROM events WHERE bucket = ?1 AND receiver = ?2 AND due <= ?3 ORDER BY due LIMIT ?4";
        let read = |row: &[Value]| {
            let id = row[0].int()?;
            Ok((!except.contains(&id)).then(|| (id, row[1].record().ok())))
        };
        let rows = self.rows(sql, params![bucket, receiver, now, limit + except.len()], read)?;
        Ok(rows.into_iter().flatten().take(limit).collect())
    }

    /// Keeps other servers off an event until `until`.
    pub fn claim_event(&mut self, row: i64, until: Millis) -> Result<()> {
        self.execute("UPDATE events SET due = ?2 WHERE id = ?1", params![row, until])
    }

    pub fn postpone_event(&mut self, row: i64, event: &Event, due: Millis) -> Result<()> {
        self.execute("UPDATE events SET due = ?2, record = ?3 WHERE id = ?1", params![row, due, &encode(event)])
    }

    /// Returns whether the event was still there.
    pub fn remove_event(&mut self, row: i64) -> Result<bool> {
        self.writes += 1;
        self.exists("DELETE FROM events WHERE id = ?1 RETURNING id", params![row])
    }

    /// Removes up to `limit` of a receiver's events, and returns how many.
    pub fn remove_events_of(&mut self, bucket: BucketId, receiver: &str, limit: usize) -> Result<usize> {
        self.writes += 1;
        let sql = "DELETE FROM events WHERE id IN (SELECT id FROM events WHERE bucket = ?1 AND receiver = ?2 LIMIT ?3)
            RETURNING id";
        Ok(self.rows(sql, params![bucket, receiver, limit], |_| Ok(()))?.len())
    }

    pub fn remove_all_events(&mut self, bucket: BucketId) -> Result<()> {
        self.execute("DELETE FROM events WHERE bucket = ?1", params![bucket])
    }

    /// Makes due at once the events that were being delivered, or were close to their next attempt.
    pub(super) fn hasten_events(&mut self) -> Result<()> {
        let now = Millis::now();
        let soon = now.plus(std::time::Duration::from_secs(30));
        self.execute("UPDATE events SET due = ?1 WHERE due > ?1 AND due <= ?2", params![now, soon])
    }
}
