//! Runs transactions for async callers: reads on a pool of connections, and writes through the `committer`.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use futures_util::FutureExt as _;
use parking_lot::Mutex;
use tokio::sync::Semaphore;

use super::committer::Committer;
use super::engine::{Connection, Engine, RETRY_WITHIN};
use super::tables::new_server_id;
use super::transactions::{snapshot, transact};
use super::tx::Tx;
use crate::error::{Code, Result};
use crate::model::ServerId;
use crate::resources::SideRuntime;

const READERS: usize = 8;
const READER_WAIT: Duration = Duration::from_secs(10);
/// How long a read waits for a doubtful commit to be confirmed.
const CONFIRMATION_WAIT: Duration = Duration::from_secs(2);

pub struct Database {
    readers: Arc<Readers>,
    turns: Arc<Semaphore>,
    /// For reads alone. The threads for files can all be stuck on a volume that hangs.
    threads: SideRuntime,
    committer: Committer,
    /// The id under which this server is registered.
    pub server: ServerId,
}

impl Database {
    /// Registers this server and starts its committer. Blocks.
    pub fn start(engine: Arc<dyn Engine>) -> Result<Self> {
        let mut connection = engine.connect()?;
        let server = register(&mut *connection, engine.is_shared())?;
        Ok(Self {
            committer: Committer::start(engine.clone(), connection, server)?,
            readers: Arc::new(Readers { engine, idle: Mutex::default(), met_damaged_usage: AtomicBool::new(false) }),
            turns: Arc::new(Semaphore::new(READERS)),
            threads: SideRuntime::pool("catalog", READERS, || {})?,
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
        self.threads.spawn_blocking(read_in_turn).await?
    }

    pub async fn write<T: Send + 'static>(
        &self,
        change: impl FnOnce(&mut Tx) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.committer.submit(change).await
    }
}

/// Registers a new server, and returns its id.
fn register(connection: &mut dyn Connection, shared: bool) -> Result<ServerId> {
    let server = new_server_id();
    match transact(connection, |tx| tx.join(server, shared)) {
        // It can read and free space all the same, and its first heartbeat registers it.
        Err(error) if error.code == Code::VolumeFull && !shared => Ok(server),
        outcome => outcome.map(|()| server),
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
