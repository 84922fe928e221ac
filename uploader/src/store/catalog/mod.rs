//! The catalog: every bucket, version, upload and segment, in SQLite or PostgreSQL.
//!
//! `engine` is the one interface to both. [`Tx`] puts typed tables on top of it, a module for each, and
//! [`Catalog`] runs transactions: reads on a pool of connections, writes through `committer`.

mod buckets;
mod committer;
mod copy;
mod declarations;
mod engine;
mod events;
mod expiry;
mod loose;
mod meta;
mod postgres;
mod postgres_url;
mod segments;
mod sqlite;
mod tx;
mod uploads;
mod versions;

use std::sync::Arc;
use std::time::Duration;

pub use engine::{Connection, Engine};
pub use meta::MIGRATING;
use parking_lot::Mutex;
pub use postgres::{Postgres, Purpose};
pub use postgres_url::PostgresOptions;
pub use segments::SegmentsAndBody;
pub use sqlite::Sqlite;
use tokio::sync::Semaphore;
pub use tx::{Tx, snapshot, transact};
pub use versions::Cursor;

use self::committer::Committer;
use crate::error::{Code, Result};

const READERS: usize = 8;
const READER_WAIT: Duration = Duration::from_secs(10);

pub struct Catalog {
    readers: Arc<Readers>,
    turns: Arc<Semaphore>,
    committer: Committer,
    /// The id under which this server is registered.
    pub server: i64,
}

impl Catalog {
    /// Registers this server and starts its committer. Blocks.
    pub fn start(engine: Arc<dyn Engine>) -> Result<Self> {
        let mut connection = engine.connect()?;
        let server = loose::register(&mut *connection, engine.is_shared())?;
        Ok(Self {
            committer: Committer::start(engine.clone(), connection, server)?,
            readers: Arc::new(Readers { engine, idle: Mutex::default() }),
            turns: Arc::new(Semaphore::new(READERS)),
            server,
        })
    }

    pub fn is_shared(&self) -> bool {
        self.readers.engine.is_shared()
    }

    pub async fn lookup<T: Send + 'static>(&self, read: impl Fn(&mut Tx) -> Result<T> + Send + 'static) -> Result<T> {
        // In SQLite a few rows cost less than handing the work to another thread would.
        if self.is_shared() { self.scan(read).await } else { self.readers.read(&read) }
    }

    pub async fn scan<T: Send + 'static>(&self, read: impl Fn(&mut Tx) -> Result<T> + Send + 'static) -> Result<T> {
        let turn = tokio::time::timeout(READER_WAIT, self.turns.clone().acquire_owned()).await;
        let turn = turn.map_err(|_| Code::SlowDown.because("The catalog is busy. Try again."))?;
        let readers = self.readers.clone();
        tokio::task::spawn_blocking(move || {
            let _turn = turn;
            readers.read(&read)
        })
        .await?
    }

    pub async fn write<T: Send + 'static>(
        &self,
        change: impl FnOnce(&mut Tx) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.committer.submit(change).await
    }
}

struct Readers {
    engine: Arc<dyn Engine>,
    idle: Mutex<Vec<Box<dyn Connection>>>,
}

impl Readers {
    fn read<T>(&self, read: &impl Fn(&mut Tx) -> Result<T>) -> Result<T> {
        let idle = self.idle.lock().pop();
        if let Some(connection) = idle {
            match self.read_on(connection, read) {
                // The database restarted while the pool was idle.
                Err(error) if error.code == Code::ServiceUnavailable => self.idle.lock().clear(),
                outcome => return outcome,
            }
        }
        self.read_on(self.engine.connect()?, read)
    }

    fn read_on<T>(&self, mut connection: Box<dyn Connection>, read: &impl Fn(&mut Tx) -> Result<T>) -> Result<T> {
        let outcome = snapshot(&mut *connection, |tx| {
            let outcome = read(tx);
            tx.check_connection().map(|()| outcome)
        })?;
        self.idle.lock().push(connection);
        outcome
    }
}
