//! One transaction, and the helpers that the table modules share.

use std::collections::HashMap;
use std::sync::Arc;

use serde::de::DeserializeOwned;

use super::engine::{Connection, Value, params};
use super::recording::{self, Recorder};
use crate::error::{Error, Result};
use crate::model::{Blob, BucketId, BucketRecord, ContentId, Usage};

pub struct Tx<'a> {
    pub(super) connection: &'a mut dyn Connection,
    /// The server on whose behalf files are leased and pinned.
    pub(super) server: i64,
    /// Rows that every change in a batch touches are read once, and written once at its end.
    pub(super) buckets: HashMap<BucketId, LoadedBucket>,
    next_id: Option<i64>,
    has_given_ids: bool,
    /// Read together with `next_id`, so that a catalog without a backup is asked nothing more.
    pub(super) recorder: Option<Recorder>,
    /// Counts writes, so the committer can tell whether a failed change left any behind.
    pub(super) writes: u64,
    broken: Option<Error>,
    /// The volume is all but full, so nothing should be stored that can be done without.
    pub is_short_of_room: bool,
    /// If present, collects the files that are left to the sweeper.
    pub discarded: Option<Vec<(Blob, ContentId)>>,
}

pub(super) struct LoadedBucket {
    pub record: Arc<BucketRecord>,
    /// `None` if the stored totals are damaged, and have not been needed yet.
    pub usage: Option<Usage>,
    pub is_damaged: bool,
    pub changed: bool,
}

impl<'a> Tx<'a> {
    /// Stands for the transaction that `connection` has begun.
    pub(super) fn new(connection: &'a mut dyn Connection, server: i64) -> Self {
        Self {
            connection,
            server,
            buckets: HashMap::new(),
            next_id: None,
            has_given_ids: false,
            recorder: None,
            writes: 0,
            broken: None,
            is_short_of_room: false,
            discarded: None,
        }
    }

    pub(super) fn commit(mut self) -> Result<()> {
        if let Some(next_id) = self.next_id.filter(|_| self.has_given_ids) {
            self.execute("UPDATE counters SET next_id = ?1", params![next_id])?;
        }
        self.connection.commit()
    }

    /// Fails if a statement has: the database may have rolled the transaction back.
    pub(super) fn check_connection(&self) -> Result<()> {
        self.broken.clone().map_or(Ok(()), Err)
    }

    /// A number that has never been given out, for a bucket, content or an event.
    pub fn new_id(&mut self) -> Result<i64> {
        let id = self.peek_id()?;
        self.use_ids_through(id)?;
        Ok(id)
    }

    /// No id up to this one is given out from now on.
    pub fn use_ids_through(&mut self, id: i64) -> Result<()> {
        self.next_id = Some(self.peek_id()?.max(id + 1));
        self.has_given_ids = true;
        Ok(())
    }

    /// Runs `change`, and uses up an id if it wrote anything. That is what makes the epoch due for renewal.
    pub fn counting<T>(&mut self, change: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let writes = self.writes;
        let outcome = change(self)?;
        if self.writes != writes {
            self.new_id()?;
        }
        Ok(outcome)
    }

    pub fn peek_id(&mut self) -> Result<i64> {
        if let Some(id) = self.next_id {
            return Ok(id);
        }
        let sql = "SELECT next_id, (SELECT value FROM stowage_meta WHERE name = ?1) FROM counters";
        let row = self.rows(sql, params![recording::META], |row| Ok((row[0].int()?, row[1].record().ok())))?.pop();
        let (id, recording) = row.ok_or_else(|| Error::damaged("a counter is missing"))?;
        self.recorder = recording.map(Recorder::new);
        Ok(*self.next_id.insert(id))
    }

    /// They are read again when they are next needed.
    pub(super) fn forget_counters(&mut self) {
        (self.next_id, self.has_given_ids, self.recorder) = (None, false, None);
    }

    /// `None` unless changes are being recorded for a backup.
    pub(super) fn recorder(&mut self) -> Result<Option<&mut Recorder>> {
        self.peek_id()?;
        Ok(self.recorder.as_mut())
    }

    pub(super) fn execute(&mut self, sql: &'static str, params: &[Value]) -> Result<()> {
        // Outside the transaction, which may be gone, each statement would commit by itself.
        self.check_connection()?;
        self.writes += 1;
        self.connection.execute(sql, params).inspect_err(|error| self.broken = Some(error.clone()))
    }

    pub(super) fn rows<T>(
        &mut self,
        sql: &'static str,
        params: &[Value],
        mut read: impl FnMut(&[Value]) -> Result<T>,
    ) -> Result<Vec<T>> {
        self.check_connection()?;
        // An unreadable row is that row's problem, and must not count against the connection.
        let mut rows = Vec::new();
        let outcome = self.connection.query(sql, params, &mut |row| {
            rows.push(read(row));
            Ok(())
        });
        outcome.inspect_err(|error| self.broken = Some(error.clone()))?;
        rows.into_iter().collect()
    }

    /// The records in the first column.
    pub(super) fn records<T: DeserializeOwned>(&mut self, sql: &'static str, params: &[Value]) -> Result<Vec<T>> {
        self.rows(sql, params, |row| row[0].record())
    }

    pub(super) fn record<T: DeserializeOwned>(&mut self, sql: &'static str, params: &[Value]) -> Result<Option<T>> {
        Ok(self.records(sql, params)?.pop())
    }

    pub(super) fn number(&mut self, sql: &'static str, params: &[Value]) -> Result<i64> {
        self.rows(sql, params, |row| row[0].int())?.pop().ok_or_else(|| Error::damaged("a counter is missing"))
    }

    pub(super) fn exists(&mut self, sql: &'static str, params: &[Value]) -> Result<bool> {
        Ok(!self.rows(sql, params, |_| Ok(()))?.is_empty())
    }
}
