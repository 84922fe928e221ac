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
mod segments;
mod sqlite;
mod threads;
mod tx;
mod uploads;
mod usage;
mod versions;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

pub use engine::{Connection, Engine};
use futures_util::FutureExt as _;
pub use meta::MIGRATING;
use parking_lot::Mutex;
pub use postgres::{Postgres, PostgresOptions, Purpose};
pub use segments::SegmentsAndBody;
pub use sqlite::Sqlite;
use tokio::sync::Semaphore;
pub use tx::{Tx, snapshot, transact};
pub use versions::Cursor;

use self::committer::Committer;
use self::threads::Threads;
use crate::error::{Code, Result};

const READERS: usize = 8;
const READER_WAIT: Duration = Duration::from_secs(10);
/// A kept connection that fails sooner than this had gone stale. One that fails later has used up the client's patience.
const RETRY_WITHIN: Duration = Duration::from_secs(5);
/// How long a read waits for a doubtful commit to be confirmed.
const CONFIRMATION_WAIT: Duration = Duration::from_secs(2);

pub struct Catalog {
    readers: Arc<Readers>,
    turns: Arc<Semaphore>,
    threads: Threads,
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
            readers: Arc::new(Readers { engine, idle: Mutex::default(), met_damaged_usage: AtomicBool::new(false) }),
            turns: Arc::new(Semaphore::new(READERS)),
            threads: Threads::new(READERS)?,
            server,
        })
    }

    pub fn is_shared(&self) -> bool {
        self.readers.engine.is_shared()
    }

    pub async fn lookup<T: Send + 'static>(&self, read: impl Fn(&mut Tx) -> Result<T> + Send + 'static) -> Result<T> {
        if self.is_shared() {
            return self.scan(read).await;
        }
        // In SQLite a few rows cost less than handing the work to another thread would.
        self.readers.read(&read).inspect(|_| self.repair_usage())
    }

    pub async fn scan<T: Send + 'static>(&self, read: impl Fn(&mut Tx) -> Result<T> + Send + 'static) -> Result<T> {
        if self.readers.engine.has_unconfirmed_commit() {
            self.confirm().await?;
        }
        self.read_on_a_thread(read).await.inspect(|_| self.repair_usage())
    }

    /// Why changes do not commit, if they do not. Only with heartbeats is that known to be current.
    pub fn stall(&self) -> Option<String> {
        self.committer.stall().filter(|_| self.is_shared())
    }

    /// A client that got 503 may look whether its upload arrived. It must not find what a failover would lose.
    async fn confirm(&self) -> Result<()> {
        if !self.read_on_a_thread(|tx| tx.connection.sees_unconfirmed_commit()).await? {
            return Ok(());
        }
        tokio::time::timeout(CONFIRMATION_WAIT, self.write(|_| Ok(()))).await.unwrap_or_else(|_| {
            let refusal =
                Code::ServiceUnavailable.because("The catalog's latest change is not durable yet. Try again.");
            Err(refusal.caused_by("PostgreSQL shows a commit that no synchronous standby has confirmed"))
        })
    }

    /// Queues the repair without waiting for it. Until it is made, reads count for themselves.
    fn repair_usage(&self) {
        let met = &self.readers.met_damaged_usage;
        if met.load(Ordering::Relaxed) && met.swap(false, Ordering::Relaxed) {
            self.write(|tx| tx.repair_usage()).now_or_never();
        }
    }

    async fn read_on_a_thread<T: Send + 'static>(
        &self,
        read: impl Fn(&mut Tx) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let turn = tokio::time::timeout(READER_WAIT, self.turns.clone().acquire_owned()).await;
        let turn = turn.map_err(|_| Code::SlowDown.because("The catalog is busy. Try again."))?;
        let readers = self.readers.clone();
        let read_in_turn = move || {
            let _turn = turn;
            readers.read(&read)
        };
        self.threads.run(read_in_turn).await?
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
    met_damaged_usage: AtomicBool,
}

impl Readers {
    fn read<T>(&self, read: &impl Fn(&mut Tx) -> Result<T>) -> Result<T> {
        let idle = self.idle.lock().pop();
        if let Some(connection) = idle {
            let started = Instant::now();
            match self.read_on(connection, read) {
                // The database restarted or moved while the pool was idle.
                Err(error) if error.code == Code::ServiceUnavailable => {
                    self.idle.lock().clear();
                    if started.elapsed() > RETRY_WITHIN {
                        return Err(error);
                    }
                }
                outcome => return outcome,
            }
        }
        self.read_on(self.engine.connect()?, read)
    }

    fn read_on<T>(&self, mut connection: Box<dyn Connection>, read: &impl Fn(&mut Tx) -> Result<T>) -> Result<T> {
        let outcome = snapshot(&mut *connection, |tx| {
            let outcome = read(tx);
            if tx.has_met_damaged_usage() {
                self.met_damaged_usage.store(true, Ordering::Relaxed);
            }
            tx.check_connection().map(|()| outcome)
        })?;
        self.idle.lock().push(connection);
        outcome
    }
}
