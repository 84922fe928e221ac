//! The catalog in a file on the volume.

use std::path::PathBuf;
use std::time::Duration;

use rusqlite::types::{Null, ValueRef};
use rusqlite::{CachedStatement, ErrorCode};

use super::engine::{Connection, Engine, Value};
use crate::error::{Error, Result};
use crate::store::files;

/// `synchronous=FULL` is what makes a commit durable: it syncs the log before it returns.
const SETTINGS: &str = "
    PRAGMA synchronous = FULL;
    PRAGMA journal_size_limit = 16777216;
    PRAGMA temp_store = MEMORY;";
const SETTINGS_OF_A_NEW_FILE: &str = "PRAGMA auto_vacuum = INCREMENTAL; PRAGMA journal_mode = WAL;";
/// Fewer free pages than this are kept for the next uploads.
const SPARE_PAGES: i64 = 64;
/// No table has more columns.
const MOST_COLUMNS: usize = 8;

pub struct Sqlite(pub PathBuf);

impl Engine for Sqlite {
    fn connect(&self) -> Result<Box<dyn Connection>> {
        let is_new = self.0.metadata().map_or(true, |metadata| metadata.len() == 0);
        if is_new {
            // SQLite would let everyone read it, and gives its other files the same mode.
            files::open_lock(&self.0)?;
        }
        let connection = rusqlite::Connection::open(&self.0)?;
        connection.busy_timeout(Duration::from_secs(10))?;
        connection.set_prepared_statement_cache_capacity(64);
        connection.execute_batch(SETTINGS)?;
        let mode: String = connection.pragma_query_value(None, "journal_mode", |row| row.get(0))?;
        if mode != "wal" {
            connection.execute_batch(SETTINGS_OF_A_NEW_FILE)?;
            files::sync_parent(&self.0)?;
        }
        Ok(Box::new(Session(connection)))
    }

    fn is_shared(&self) -> bool {
        false
    }
}

struct Session(rusqlite::Connection);

impl Session {
    fn bind(&self, sql: &str, params: &[Value]) -> Result<CachedStatement<'_>> {
        let mut statement = self.0.prepare_cached(sql)?;
        for (index, value) in (1usize..).zip(params) {
            match *value {
                Value::Null => statement.raw_bind_parameter(index, Null),
                Value::Int(number) => statement.raw_bind_parameter(index, number),
                Value::Bytes(bytes) => statement.raw_bind_parameter(index, bytes),
            }?;
        }
        Ok(statement)
    }

    fn free_pages(&self) -> Result<i64> {
        Ok(self.0.pragma_query_value(None, "freelist_count", |row| row.get(0))?)
    }
}

impl Connection for Session {
    fn begin_read(&mut self) -> Result<()> {
        self.execute("BEGIN", &[])
    }

    fn begin_write(&mut self) -> Result<()> {
        self.execute("BEGIN IMMEDIATE", &[])
    }

    fn commit(&mut self) -> Result<()> {
        self.execute("COMMIT", &[])
    }

    fn execute(&mut self, sql: &'static str, params: &[Value]) -> Result<()> {
        self.bind(sql, params)?.raw_execute()?;
        Ok(())
    }

    fn query(
        &mut self,
        sql: &'static str,
        params: &[Value],
        each: &mut dyn FnMut(&[Value]) -> Result<()>,
    ) -> Result<()> {
        let mut statement = self.bind(sql, params)?;
        let columns = statement.column_count();
        let mut rows = statement.raw_query();
        while let Some(row) = rows.next()? {
            let mut values = [Value::Null; MOST_COLUMNS];
            for (index, value) in values[..columns].iter_mut().enumerate() {
                *value = match row.get_ref(index)? {
                    ValueRef::Integer(number) => Value::Int(number),
                    ValueRef::Blob(bytes) | ValueRef::Text(bytes) => Value::Bytes(bytes),
                    ValueRef::Null | ValueRef::Real(_) => Value::Null,
                };
            }
            each(&values[..columns])?;
        }
        Ok(())
    }

    fn has_schema(&mut self) -> Result<bool> {
        Ok(self.0.table_exists(None::<&str>, "stowage_meta")?)
    }

    fn create_schema(&mut self, schema: &str) -> Result<()> {
        Ok(self.0.execute_batch(schema)?)
    }

    fn integrity_faults(&mut self) -> Result<Vec<String>> {
        let mut faults: Vec<String> = Vec::new();
        self.0.pragma_query(None, "integrity_check", |row| row.get(0).map(|fault| faults.push(fault)))?;
        faults.retain(|fault| fault != "ok");
        Ok(faults)
    }

    fn tidy(&mut self) -> Result<bool> {
        if self.free_pages()? <= SPARE_PAGES {
            return Ok(false);
        }
        // Each row of the result stands for one page, which is freed only when that row is fetched.
        self.query("PRAGMA incremental_vacuum(512)", &[], &mut |_| Ok(()))?;
        self.query("PRAGMA wal_checkpoint(PASSIVE)", &[], &mut |_| Ok(()))?;
        Ok(self.free_pages()? > 0)
    }
}

impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Self {
        let cause = format!("SQLite: {error}");
        match error.sqlite_error_code() {
            Some(ErrorCode::DiskFull) => Self::volume_full().caused_by(cause),
            Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase) => Self::damaged(cause),
            _ => Self::internal(cause),
        }
    }
}
