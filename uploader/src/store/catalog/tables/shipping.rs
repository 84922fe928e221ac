//! Reads what the backup lacks, and forgets it once it has arrived. All of this is only for a catalog that records.

use super::changes::{APART, APART_FOR_A_BASE, PACKED};
use super::segments::row_id;
use crate::error::Result;
use crate::model::{Blob, Commit, ContentId, Segment};
use crate::store::catalog::engine::{Value, params};
use crate::store::catalog::recording::Recording;
use crate::store::catalog::tx::Tx;
use crate::time::Millis;

const MOST_COMMITS: usize = 4096;

/// What the backup lacks.
#[derive(Clone, Copy)]
pub struct Unshipped {
    /// The commits below this id have arrived, and so have all their bodies.
    pub settled: i64,
    /// When the oldest change was made that has not.
    pub oldest: Option<Millis>,
    /// What is kept only for the backup's sake.
    pub held_bytes: u64,
}

/// A row of `unshipped` that has been deleted: its segment and content, if it was held.
fn if_held(row: &[Value]) -> Result<Option<(Segment, ContentId)>> {
    Ok(if row[0].int()? == 1 { row[1].record().ok().zip(row[2].int().ok()) } else { None })
}

impl Tx<'_> {
    fn recording(&mut self) -> Result<&mut Recording> {
        Ok(&mut self.expect_recorder()?.state)
    }

    /// As it will be once the commits up to `after` have arrived too.
    pub fn unshipped(&mut self, after: i64) -> Result<Unshipped> {
        let Recording { shipped, bytes, .. } = *self.recording()?;
        let id_and_time = |row: &[Value]| Ok((row[0].int()?, Millis(row[1].int()?)));
        let sql = "SELECT id, time FROM changes WHERE id > ?1 ORDER BY id LIMIT 1";
        let mut waiting = self.rows(sql, params![shipped.max(after)], id_and_time)?;
        let sql = "SELECT since, time FROM unshipped WHERE lane = ?1 ORDER BY since LIMIT 1";
        waiting.extend(self.rows(sql, params![APART], id_and_time)?);
        let oldest = waiting.iter().map(|(_, time)| *time).min();
        waiting.extend(self.rows(sql, params![APART_FOR_A_BASE], id_and_time)?);
        let settled = waiting.iter().map(|(id, _)| *id).fold(self.peek_id()?, i64::min);
        Ok(Unshipped { settled, oldest, held_bytes: bytes })
    }

    /// The id of the commit with which those that wait first weigh `enough`, or of the last; and whether they do.
    pub fn commits_to_ship(&mut self, enough: u64) -> Result<Option<(i64, bool)>> {
        let shipped = self.recording()?.shipped;
        let sql = "SELECT id, weight FROM changes WHERE id > ?1 ORDER BY id LIMIT ?2";
        let rows = self.rows(sql, params![shipped, MOST_COMMITS], |row| Ok((row[0].int()?, row[1].int()?)))?;
        let mut total = 0;
        let filling = rows.iter().find(|(_, weight)| {
            total += weight.unsigned_abs();
            total >= enough
        });
        Ok(filling.or(rows.last()).map(|(id, _)| (*id, filling.is_some() || rows.len() == MOST_COMMITS)))
    }

    pub fn commits_through(&mut self, last: i64) -> Result<Vec<Commit>> {
        let shipped = self.recording()?.shipped;
        self.records("SELECT record FROM changes WHERE id > ?1 AND id <= ?2 ORDER BY id", params![shipped, last])
    }

    pub fn is_waiting(&mut self, commit: &Commit) -> Result<bool> {
        self.exists("SELECT id FROM changes WHERE id = ?1 AND time = ?2", params![commit.id, commit.time])
    }

    /// Adds the inline body that a waiting commit names to `bodies`. Returns its length.
    pub fn read_inline(&mut self, content: ContentId, number: u16, bodies: &mut Vec<u8>) -> Result<usize> {
        for sql in ["SELECT body FROM segments WHERE id = ?1", "SELECT body FROM held_bodies WHERE id = ?1"] {
            let read = |row: &[Value]| Ok(row[0].bytes().ok().inspect(|body| bodies.extend(*body)).map(<[u8]>::len));
            if let Some(Some(length)) = self.rows(sql, params![row_id(content, number)], read)?.pop() {
                return Ok(length);
            }
        }
        Ok(0)
    }

    /// The commits up to `last` have arrived, with their packed bodies.
    pub fn commits_arrived(&mut self, last: i64) -> Result<()> {
        let shipped = self.recording()?.shipped;
        let length = |row: &[Value]| Ok(row[0].int()?.unsigned_abs());
        let sql = "DELETE FROM changes WHERE id > ?1 AND id <= ?2 RETURNING CAST(length(record) AS BIGINT)";
        let mut freed = self.rows(sql, params![shipped, last], length)?;
        let sql = "DELETE FROM held_bodies WHERE since <= ?1 RETURNING CAST(length(body) AS BIGINT)";
        freed.extend(self.rows(sql, params![last], length)?);
        let sql = "DELETE FROM unshipped WHERE lane = ?1 AND since <= ?2 RETURNING held, record, content";
        let held = self.rows(sql, params![PACKED, last], if_held)?;
        self.let_go(held)?;
        let state = self.recording()?;
        (state.shipped, state.bytes) = (last.max(shipped), state.bytes.saturating_sub(freed.iter().sum()));
        Ok(())
    }

    /// Those of uploads come before those of a base, and small ones before large ones.
    pub fn bodies_to_ship(&mut self, limit: usize) -> Result<Vec<Segment>> {
        self.recording()?;
        self.records(
            "SELECT record FROM unshipped WHERE lane >= ?1 ORDER BY lane, size LIMIT ?2",
            params![APART, limit],
        )
    }

    pub fn body_arrived(&mut self, blob: Blob) -> Result<()> {
        self.recording()?;
        let sql = "DELETE FROM unshipped WHERE name = ?1 RETURNING held, record, content";
        let held = self.rows(sql, params![&blob.name], if_held)?;
        self.let_go(held)
    }

    fn let_go(&mut self, held: Vec<Option<(Segment, ContentId)>>) -> Result<()> {
        self.writes += 1;
        for (segment, content) in held.into_iter().flatten() {
            segment.blob.map(|blob| self.discard(blob, content)).transpose()?;
            let state = self.recording()?;
            state.bytes = state.bytes.saturating_sub(segment.size);
        }
        Ok(())
    }
}
