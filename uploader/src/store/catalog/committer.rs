//! Group commit: one thread runs all changes, and those that arrive during a sync share the next one.
//!
//! Nothing ever waits for a batch to fill. No change hears its outcome before its batch is on disk,
//! not even a refusal, which may rest on what an earlier change in the batch wrote.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::oneshot;

use super::engine::{Connection, Engine, RETRY_WITHIN};
use super::transactions;
use super::tx::Tx;
use crate::error::{Error, Result};

const LARGEST_BATCH: usize = 256;
/// How long the committer must be idle before it gives space back, and how long at most it puts that off.
const TIDY_WHEN_IDLE: Duration = Duration::from_millis(200);
const TIDY_AT_LEAST: Duration = Duration::from_secs(5);
/// How long changes must have failed, or waited, before that is reported.
const STALLED: Duration = Duration::from_secs(5);

pub struct Committer {
    pending: Arc<Mutex<Option<Pending>>>,
    queue: Option<Sender<Box<dyn Job>>>,
    thread: Option<JoinHandle<()>>,
}

/// From the start of a batch until one commits.
struct Pending {
    since: Instant,
    failure: Option<Error>,
}

impl Committer {
    pub fn start(engine: Arc<dyn Engine>, connection: Box<dyn Connection>, server: i64) -> Result<Self> {
        let (queue, jobs) = mpsc::channel();
        let pending = Arc::<Mutex<_>>::default();
        let worker = Worker { engine, connection: Some(connection), server, jobs, pending: pending.clone() };
        let thread = std::thread::Builder::new().name("committer".to_owned()).spawn(|| worker.run())?;
        Ok(Self { pending, queue: Some(queue), thread: Some(thread) })
    }

    /// Why nothing has been committed for a while, though there is something to commit.
    pub fn stall(&self) -> Option<String> {
        let pending = self.pending.lock();
        let cause = match &pending.as_ref().filter(|pending| pending.since.elapsed() > STALLED)?.failure {
            Some(error) => error.to_string(),
            None => "the database is keeping them waiting".to_owned(),
        };
        Some(format!("writes cannot commit: {cause}"))
    }

    /// The change is queued on the first poll, and runs even if the caller then goes away.
    pub async fn submit<T: Send + 'static>(
        &self,
        change: impl FnOnce(&mut Tx) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (reply, outcome) = oneshot::channel();
        if let Some(queue) = &self.queue {
            let _ = queue.send(Box::new(Change { work: Some(change), outcome: None, reply }));
        }
        outcome.await.map_err(|_| Error::internal("the committer has stopped"))?
    }
}

impl Drop for Committer {
    /// Waits for the catalog to be closed, unless it is a queued change that held the last reference.
    fn drop(&mut self) {
        self.queue = None;
        if let Some(thread) = self.thread.take().filter(|thread| thread.thread().id() != std::thread::current().id()) {
            let _ = thread.join();
        }
    }
}

trait Job: Send {
    /// Fails only if the whole batch must be abandoned.
    fn run(&mut self, tx: &mut Tx) -> Result<()>;

    fn answer(self: Box<Self>, commit: &Result<()>);
}

struct Change<F, T> {
    work: Option<F>,
    outcome: Option<Result<T>>,
    reply: oneshot::Sender<Result<T>>,
}

impl<F: FnOnce(&mut Tx) -> Result<T> + Send, T: Send> Job for Change<F, T> {
    fn run(&mut self, tx: &mut Tx) -> Result<()> {
        let Some(change) = self.work.take() else { return Ok(()) };
        let writes = tx.writes;
        let outcome = catch_unwind(AssertUnwindSafe(|| change(tx)));
        let outcome = outcome.unwrap_or_else(|_| Err(Error::internal("a catalog change panicked")));
        tx.check_connection()?;
        match outcome {
            Err(error) if tx.writes != writes => return Err(Error::internal(format!("failed half way: {error}"))),
            outcome => self.outcome = Some(outcome),
        }
        tx.end_change()
    }

    fn answer(self: Box<Self>, commit: &Result<()>) {
        let outcome = self.outcome.unwrap_or_else(|| Err(Error::internal("the change never ran")));
        let _ = self.reply.send(commit.clone().and(outcome));
    }
}

struct Worker {
    engine: Arc<dyn Engine>,
    /// `None` after a failure, since only a new connection is in a known state.
    connection: Option<Box<dyn Connection>>,
    server: i64,
    jobs: Receiver<Box<dyn Job>>,
    pending: Arc<Mutex<Option<Pending>>>,
}

impl Worker {
    fn run(mut self) {
        let mut untidy_since = Some(Instant::now());
        loop {
            let idle = match self.jobs.recv_timeout(if untidy_since.is_some() { TIDY_WHEN_IDLE } else { Duration::MAX })
            {
                Ok(first) => {
                    let mut batch = vec![first];
                    let since =
                        self.pending.lock().get_or_insert(Pending { since: Instant::now(), failure: None }).since;
                    let commit = self.commit(&mut batch);
                    *self.pending.lock() = commit.clone().err().map(|error| Pending { since, failure: Some(error) });
                    for job in batch {
                        job.answer(&commit);
                    }
                    false
                }
                Err(RecvTimeoutError::Timeout) => true,
                Err(RecvTimeoutError::Disconnected) => return,
            };
            if idle || untidy_since.get_or_insert_with(Instant::now).elapsed() > TIDY_AT_LEAST {
                untidy_since = self.tidy().then(Instant::now);
            }
        }
    }

    fn commit(&mut self, batch: &mut Vec<Box<dyn Job>>) -> Result<()> {
        let mut connection = self.begin().inspect_err(|_| batch.extend(self.jobs.try_iter()))?;
        transactions::run(&mut *connection, self.server, |tx| {
            batch[0].run(tx)?;
            // Changes that arrive while earlier ones run still join the batch.
            for mut job in self.jobs.try_iter().take(LARGEST_BATCH - 1) {
                let outcome = job.run(tx);
                batch.push(job);
                outcome?;
            }
            Ok::<_, Error>(())
        })?;
        self.connection = Some(connection);
        Ok(())
    }

    fn begin(&mut self) -> Result<Box<dyn Connection>> {
        if let Some(mut connection) = self.connection.take() {
            let started = Instant::now();
            match connection.begin_write() {
                Err(_) if started.elapsed() < RETRY_WITHIN => {}
                outcome => return outcome.map(|()| connection),
            }
        }
        let mut connection = self.engine.connect()?;
        connection.begin_write()?;
        Ok(connection)
    }

    /// Returns whether there is more to do.
    fn tidy(&mut self) -> bool {
        let outcome = self.connection.as_mut().map_or(Ok(false), |connection| connection.tidy());
        outcome.unwrap_or_else(|error| {
            tracing::warn!(error = error.to_string(), "cannot shrink the catalog");
            self.connection = None;
            false
        })
    }
}
