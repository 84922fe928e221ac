//! The catalog in a file on the volume.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use rusqlite::types::{Null, ValueRef};
use rusqlite::{CachedStatement, ErrorCode, OpenFlags, ffi};

use super::engine::{Connection, Engine, Value};
use crate::error::{Code, Error, Result};
use crate::files;

/// `synchronous=FULL` is what makes a commit durable: it syncs the log before it returns. On a Mac only
/// `fullfsync` makes that reach the disk itself. Other systems ignore it.
const SETTINGS: &str = "
    PRAGMA synchronous = FULL;
    PRAGMA fullfsync = ON;
    PRAGMA journal_size_limit = 16777216;
    PRAGMA temp_store = MEMORY;";
const SETTINGS_OF_A_NEW_FILE: &str = "PRAGMA auto_vacuum = INCREMENTAL; PRAGMA journal_mode = WAL;";
/// So many connections keep SQLite's cache of 2 MB: the writer, and the readers of a quiet server.
const WELL_CACHED: usize = 4;
const SMALL_CACHE: &str = "PRAGMA cache_size = -512";
/// Fewer free pages than this are kept for the next uploads.
const SPARE_PAGES: i64 = 64;
/// No table has more columns.
const MOST_COLUMNS: usize = 8;
const ORDINARY: &str = "unix";
/// Keeps the log's index in memory, for a volume that has no room for it, and so shuts other processes out.
const WITHOUT_SHARED_INDEX: &str = "unix-excl";
/// A log beyond this size has been held up by a long reader, and is cut back once that has gone.
const LONG_LOG: u64 = 8 << 20;
const BUSY_TIMEOUT: Duration = Duration::from_secs(10);

pub struct Sqlite {
    path: PathBuf,
    /// How the first connection reached the file. All others must do the same.
    vfs: OnceLock<&'static str>,
    /// Each connection holds a clone, which counts them.
    open: Arc<()>,
}

impl Sqlite {
    pub fn new(path: &Path) -> Self {
        Self { path: path.to_owned(), vfs: OnceLock::new(), open: Arc::default() }
    }

    /// For filling a new file that is thrown away if that fails. A log would take as much space again.
    pub fn connect_unjournaled(&self) -> Result<Box<dyn Connection>> {
        let session = self.open(ORDINARY)?;
        session.sqlite.execute_batch("PRAGMA auto_vacuum = INCREMENTAL; PRAGMA journal_mode = OFF;")?;
        Ok(Box::new(session))
    }

    fn open(&self, vfs: &str) -> Result<Session> {
        if self.path.metadata().map_or(true, |metadata| metadata.len() == 0) {
            // SQLite would let everyone read it, and gives its other files the same mode.
            files::open_lock(&self.path)?;
        }
        let connection = rusqlite::Connection::open_with_flags_and_vfs(&self.path, OpenFlags::default(), vfs)?;
        connection.busy_timeout(BUSY_TIMEOUT)?;
        connection.set_prepared_statement_cache_capacity(64);
        connection.execute_batch(SETTINGS)?;
        if Arc::strong_count(&self.open) > WELL_CACHED {
            connection.execute_batch(SMALL_CACHE)?;
        }
        Ok(Session { sqlite: connection, _counted: self.open.clone() })
    }

    fn open_logged(&self, vfs: &'static str) -> Result<Session> {
        let session = self.open(vfs)?;
        let mode: String = session.sqlite.pragma_query_value(None, "journal_mode", |row| row.get(0))?;
        if mode != "wal" {
            session.sqlite.execute_batch(SETTINGS_OF_A_NEW_FILE)?;
            files::sync_parent(&self.path)?;
        }
        self.vfs.get_or_init(|| vfs);
        Ok(session)
    }
}

impl Engine for Sqlite {
    fn connect(&self) -> Result<Box<dyn Connection>> {
        let session = match self.vfs.get() {
            Some(vfs) => self.open_logged(vfs),
            None => match self.open_logged(ORDINARY) {
                Err(error) if error.code == Code::VolumeFull => self.open_logged(WITHOUT_SHARED_INDEX),
                outcome => outcome,
            },
        };
        Ok(Box::new(session?))
    }

    fn is_shared(&self) -> bool {
        false
    }
}

struct Session {
    sqlite: rusqlite::Connection,
    _counted: Arc<()>,
}

impl Session {
    fn bind(&self, sql: &str, params: &[Value]) -> Result<CachedStatement<'_>> {
        let mut statement = self.sqlite.prepare_cached(sql)?;
        for (index, value) in (1usize..).zip(params) {
            match *value {
                Value::Null => statement.raw_bind_parameter(index, Null),
                Value::Int(number) => statement.raw_bind_parameter(index, number),
                Value::Bytes(bytes) => statement.raw_bind_parameter(index, bytes),
            }?;
        }
        Ok(statement)
    }

    /// Returns whether a reader still keeps the log long.
    fn shorten_log(&self) -> Result<bool> {
        let log = format!("{}-wal", self.sqlite.path().unwrap_or_default());
        if std::fs::metadata(log).map_or(true, |metadata| metadata.len() <= LONG_LOG) {
            return Ok(false);
        }
        // Every change waits meanwhile, so this must not wait for readers.
        self.sqlite.busy_timeout(Duration::ZERO)?;
        let is_busy = self.sqlite.query_row("PRAGMA wal_checkpoint(TRUNCATE)", [], |row| row.get(0));
        self.sqlite.busy_timeout(BUSY_TIMEOUT)?;
        Ok(is_busy?)
    }

    fn free_pages(&self) -> Result<i64> {
        Ok(self.sqlite.pragma_query_value(None, "freelist_count", |row| row.get(0))?)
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
        Ok(self.sqlite.table_exists(None::<&str>, "stowage_meta")?)
    }

    fn create_schema(&mut self, schema: &str) -> Result<()> {
        Ok(self.sqlite.execute_batch(schema)?)
    }

    fn integrity_faults(&mut self) -> Result<Vec<String>> {
        let mut faults: Vec<String> = Vec::new();
        self.sqlite.pragma_query(None, "integrity_check", |row| row.get(0).map(|fault| faults.push(fault)))?;
        faults.retain(|fault| fault != "ok");
        Ok(faults)
    }

    fn tidy(&mut self) -> Result<bool> {
        if self.free_pages()? <= SPARE_PAGES {
            return self.shorten_log();
        }
        // Each row of the result stands for one page, which is freed only when that row is fetched.
        self.query("PRAGMA incremental_vacuum(512)", &[], &mut |_| Ok(()))?;
        self.query("PRAGMA wal_checkpoint(PASSIVE)", &[], &mut |_| Ok(()))?;
        Ok(true)
    }
}

impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Self {
        let cause = format!("SQLite: {error}");
        let extended = error.sqlite_error().map(|error| error.extended_code.get());
        match error.sqlite_error_code() {
            _ if extended == Some(ffi::SQLITE_IOERR_SHMSIZE) => Self::volume_full().caused_by(cause),
            Some(ErrorCode::DiskFull) => Self::volume_full().caused_by(cause),
            Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase) => Self::damaged(cause),
            _ => Self::internal(cause),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{ORDINARY, Sqlite};

    #[test]
    fn every_connection_asks_for_the_strongest_sync() {
        let directory = tempfile::tempdir().unwrap();
        let session = Sqlite::new(&directory.path().join("catalog.db")).open_logged(ORDINARY).unwrap();
        let value = |name| session.sqlite.pragma_query_value(None, name, |row| row.get::<_, i64>(0)).unwrap();
        assert_eq!(["synchronous", "fullfsync"].map(value), [2, 1]);
    }
}
