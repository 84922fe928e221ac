//! Records what a transaction does to buckets, versions, uploads and segments, if there is a backup to tell.
//!
//! The record is part of the same commit, so the backup misses nothing that a crash leaves in the catalog.

use crate::error::{Error, Result};
use crate::model::{Blob, Commit, ContentId, Edit, Segment};
use crate::store::catalog::engine::{encode, params};
use crate::store::catalog::recording::{META, Recorder, Recording};
use crate::store::catalog::tx::Tx;
use crate::time::Millis;

/// A heavier transaction is recorded as several commits, since each is in memory whole while it is shipped.
const HEAVIEST_COMMIT: u64 = 1 << 20;
/// About the size of an ordinary edit's record.
const EDIT_WEIGHT: u64 = 512;

pub(super) const PACKED: i64 = 0;
pub(super) const APART: i64 = 1;
pub(super) const APART_FOR_A_BASE: i64 = 2;

impl Tx<'_> {
    pub fn is_recording(&mut self) -> Result<bool> {
        Ok(self.recorder()?.is_some())
    }

    /// For what makes sense only while changes are recorded.
    pub(super) fn expect_recorder(&mut self) -> Result<&mut Recorder> {
        self.recorder()?.ok_or_else(|| Error::internal("changes are no longer being recorded"))
    }

    /// Forgets what was recorded before.
    pub fn begin_recording(&mut self) -> Result<()> {
        self.create_recording_tables()?;
        self.clear_recording_tables()?;
        let state = Recording { shipped: self.new_id()?, ..Recording::default() };
        self.recorder = Some(Recorder::new(state));
        self.set_meta_record(META, &state)
    }

    /// Drops what the backup still lacks, and frees what was held for it.
    pub fn end_recording(&mut self) -> Result<()> {
        if !self.is_recording()? {
            return Ok(());
        }
        self.recorder = None;
        self.clear_recording_tables()?;
        self.remove_meta(META)
    }

    pub(super) fn create_recording_tables(&mut self) -> Result<()> {
        self.writes += 1;
        self.connection.create_schema(include_str!("recording.sql"))
    }

    fn clear_recording_tables(&mut self) -> Result<()> {
        let sql = "SELECT record, content FROM unshipped WHERE held = 1";
        let held = self.rows(sql, &[], |row| Ok(row[0].record::<Segment>().ok().zip(row[1].int().ok())))?;
        for (segment, content) in held.into_iter().flatten() {
            segment.blob.map(|blob| self.discard(blob, content)).transpose()?;
        }
        ["DELETE FROM changes", "DELETE FROM unshipped", "DELETE FROM held_bodies"]
            .into_iter()
            .try_for_each(|sql| self.execute(sql, &[]))
    }

    /// Says that the edits which follow concern another key than those before.
    pub fn end_change(&mut self) -> Result<()> {
        let Some(recorder) = self.recorder.as_mut().filter(|it| !it.open.edits.is_empty()) else { return Ok(()) };
        recorder.ended.push(std::mem::take(&mut recorder.open));
        if recorder.weight >= HEAVIEST_COMMIT { self.store_commit() } else { Ok(()) }
    }

    pub(in crate::store::catalog) fn flush_recording(&mut self) -> Result<()> {
        self.end_change()?;
        self.store_commit()?;
        let Some(recorder) = self.recorder.as_mut().filter(|it| it.state != it.stored) else { return Ok(()) };
        recorder.stored = recorder.state;
        let state = recorder.state;
        self.set_meta_record(META, &state)
    }

    fn store_commit(&mut self) -> Result<()> {
        let Some(mut recorder) = self.recorder.take_if(|it| !it.ended.is_empty()) else { return Ok(()) };
        let commit = Commit { id: self.new_id()?, time: Millis::now(), changes: std::mem::take(&mut recorder.ended) };
        let record = encode(&commit);
        let weight = std::mem::take(&mut recorder.weight).max(record.len() as u64).cast_signed();
        recorder.state.bytes += record.len() as u64;
        if commit.changes.iter().any(|change| change.repeats) {
            recorder.state.repeated = commit.id;
        }
        self.recorder = Some(recorder);
        self.execute("INSERT INTO changes VALUES (?1, ?2, ?3, ?4)", params![commit.id, commit.time, weight, &record])
    }

    pub(super) fn note(&mut self, edit: impl FnOnce() -> Edit) -> Result<()> {
        if let Some(recorder) = self.recorder()? {
            recorder.open.edits.push(edit());
            recorder.weight += EDIT_WEIGHT;
        }
        Ok(())
    }

    /// Notes a segment, and that its file has yet to be shipped.
    pub(super) fn note_segment(&mut self, content: ContentId, segment: &Segment) -> Result<()> {
        self.note(|| Edit::Segment { content, segment: segment.clone() })?;
        let Some(recorder) = &mut self.recorder else { return Ok(()) };
        let lane = match segment.apart() {
            Some(_) if recorder.open.repeats => APART_FOR_A_BASE,
            Some(_) => APART,
            None => PACKED,
        };
        recorder.weight += if lane == PACKED { segment.size } else { 0 };
        let Some(blob) = segment.blob else { return Ok(()) };
        // A packed file is needed until the last commit that names it has gone.
        let sql = "INSERT INTO unshipped VALUES (?1, ?2, ?3, ?4, ?5, ?6, 0, ?7)
            ON CONFLICT (name) DO UPDATE SET since = excluded.since WHERE excluded.lane = 0";
        let (since, size) = (self.peek_id()?, segment.size.cast_signed());
        self.execute(sql, params![&blob.name, lane, since, Millis::now(), size, content, &encode(segment)])
    }

    /// Keeps a file from the sweeper if the backup still needs it. Returns whether it did.
    pub(super) fn hold_file(&mut self, blob: Blob, size: u64) -> Result<bool> {
        let sql = "SELECT lane FROM unshipped WHERE name = ?1";
        if !self.is_recording()? || !self.exists(sql, params![&blob.name])? || !self.make_room_to_hold(size)? {
            return Ok(false);
        }
        self.execute("UPDATE unshipped SET held = 1 WHERE name = ?1", params![&blob.name]).map(|()| true)
    }

    /// Whether the backup may lack a content's inline body. That is stored in the change that makes the content.
    pub(super) fn may_lack_inline(&mut self, content: ContentId) -> Result<bool> {
        Ok(self.recorder()?.is_some_and(|it| content.max(it.state.repeated) > it.state.shipped))
    }

    pub(super) fn hold_inline(&mut self, row: i64, body: &[u8]) -> Result<()> {
        if !self.make_room_to_hold(body.len() as u64)? {
            return Ok(());
        }
        let since = self.peek_id()?;
        self.execute("INSERT INTO held_bodies VALUES (?1, ?2, ?3)", params![row, since, body])
    }

    /// On a full volume, deleting must free space. The backup then gets a gap.
    fn make_room_to_hold(&mut self, bytes: u64) -> Result<bool> {
        if self.is_short_of_room {
            self.end_recording()?;
        }
        Ok(self.recorder.as_mut().map(|recorder| recorder.state.bytes += bytes).is_some())
    }
}
