//! What the writer's tasks share: the catalog's state, the archive, and how each of them fares.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Mutex, Notify};

use crate::backup::archive::{Archive, GenerationId, Position};
use crate::backup::state::State;
use crate::error::{Error, Result};
use crate::resources::SideRuntime;
use crate::store::{Store, Tx};
use crate::time::Millis;

/// The pause before a task tries again.
pub const RETRY: Duration = Duration::from_secs(1);

/// The state, for the server that is its writer.
#[derive(Clone)]
pub struct Ledger {
    pub store: Arc<Store>,
    failures: Arc<Mutex<BTreeMap<&'static str, String>>>,
}

pub struct Writer {
    pub ledger: Ledger,
    pub archive: Archive,
    pub id: GenerationId,
    pub keep_days: u32,
    pub base_completed: Notify,
    /// For reading and sealing. They are few, since the allocator keeps a heap for each thread that has made a buffer.
    pub log_thread: SideRuntime,
    pub body_threads: SideRuntime,
}

impl Writer {
    pub fn new(ledger: Ledger, archive: Archive, id: GenerationId, keep_days: u32) -> Result<Self> {
        let (log_thread, body_threads) =
            (SideRuntime::pool("backup log", 1, || {})?, SideRuntime::pool("backup bodies", 2, || {})?);
        Ok(Self { ledger, archive, id, keep_days, base_completed: Notify::new(), log_thread, body_threads })
    }
}

impl Ledger {
    pub fn new(store: Arc<Store>) -> Self {
        Self { store, failures: Arc::default() }
    }

    pub async fn read(&self) -> Result<State> {
        self.store.catalog.scan(State::read).await
    }

    /// Fails if another server has become the writer.
    pub async fn update<T: Send + 'static>(
        &self,
        change: impl FnOnce(&mut Tx, &mut State) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let me = self.store.catalog.server();
        let as_writer = move |tx: &mut Tx| {
            let before = State::read(tx)?;
            if before.writer != Some(me) {
                return Err(Error::internal("another replica now writes the backup"));
            }
            let mut state = before.clone();
            let outcome = change(tx, &mut state)?;
            if state != before {
                state.store(tx)?;
            }
            Ok(outcome)
        };
        self.store.catalog.write_essential(as_writer).await
    }

    /// Notes how a task fares, and shows and logs any news. Returns its result, if it has one.
    pub async fn observe<T>(&self, task: &'static str, outcome: anyhow::Result<T>) -> Option<T> {
        let failure = outcome.as_ref().err().map(|error| format!("{error:#}"));
        let mut failures = self.failures.lock().await;
        let mut now = failures.clone();
        match &failure {
            Some(failure) => now.insert(task, failure.clone()),
            None => now.remove(task),
        };
        if now != *failures {
            let shown = now.values().next().cloned();
            if let Some(error) = &failure {
                tracing::warn!(task, error, "the backup is failing; will try again");
            } else {
                tracing::info!(task, "the backup works again");
            }
            let show = move |_: &mut Tx, state: &mut State| {
                state.failure = shown;
                Ok(())
            };
            // If the catalog is away, the next outcome is news again.
            if self.update(show).await.is_ok() {
                *failures = now;
            }
        }
        outcome.ok()
    }
}

/// Where the backup stands with `end` pieces, which hold the commits up to `after` besides those that have arrived.
/// `now` is from before the snapshot.
pub fn position(tx: &mut Tx, end: u64, setback: Option<u64>, after: i64, now: Millis) -> Result<Position> {
    let unshipped = tx.unshipped(after)?;
    let bytes = tx.bucket_rows()?.iter().flat_map(|(.., usage)| usage).map(|usage| usage.bytes).sum();
    let through = unshipped.oldest.map_or(now, |oldest| Millis(oldest.0 - 1).min(now));
    Ok(Position { end, settled: unshipped.settled, through, bytes, setback })
}
