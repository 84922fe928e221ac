//! Renews the epoch while a server runs, and stops serving when the catalog no longer belongs to the volumes.

use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use arc_swap::ArcSwapOption;
use parking_lot::Mutex;
use tokio::task::spawn_blocking;

use super::files::{self, Turn};
use super::{Doubt, Epoch, Tokens};
use crate::error::{Code, Error, Result};
use crate::store::{Store, Tx};

const INTERVAL: Duration = Duration::from_secs(1);
/// A catalog that was copied a moment ago still matches. This leaves its original the time to move on.
const HEAD_START: Duration = Duration::from_secs(5);
/// How long a volume, or another server's turn, may take.
const PATIENCE: Duration = Duration::from_secs(10);

/// What this server knows of the pair.
pub struct Agreement {
    renews_from: Instant,
    doubt: Mutex<Doubt>,
    /// The first and last of the attempts in a row at which another server had the turn.
    missed_turns: Mutex<Option<Range<Instant>>>,
    refusal: ArcSwapOption<Error>,
}

impl Agreement {
    /// `has_company` is whether the catalog lists other servers, which may be running on another copy of it.
    pub fn new(has_company: bool) -> Self {
        let renews_from = Instant::now() + if has_company { HEAD_START } else { Duration::ZERO };
        Self { renews_from, doubt: Mutex::default(), missed_turns: Mutex::default(), refusal: ArcSwapOption::empty() }
    }

    /// Fails while the catalog is known not to belong to the volumes.
    pub fn check(&self) -> Result<()> {
        self.refusal.load().as_deref().cloned().map_or(Ok(()), Err)
    }

    pub fn warning(&self) -> Option<String> {
        let missed = self.missed_turns.lock().clone()?;
        (missed.end - missed.start > PATIENCE && missed.end.elapsed() < PATIENCE).then(|| {
            "another server keeps the lock on the file `epoch`, so no space is freed; end the one that is frozen"
                .to_owned()
        })
    }

    /// Returns whether the two match.
    fn observe(&self, epoch: &Epoch, found: &Tokens) -> bool {
        let mut doubt = self.doubt.lock();
        let matches = epoch.matches(found);
        if matches {
            *doubt = Doubt::default();
            self.refusal.store(None);
        } else if doubt.has_lasted(epoch, found) {
            let cause = epoch.mismatch(found);
            let refusal = Code::ServiceUnavailable.because("The catalog does not belong to the volume.");
            if self.refusal.swap(Some(Arc::new(refusal.caused_by(&cause)))).is_none() {
                tracing::error!(error = cause, "nothing is served until the catalog and the volumes match");
            }
        }
        matches
    }
}

impl Store {
    /// Checks and renews for as long as it is polled.
    pub(in crate::store) async fn keep_epoch(self: &Arc<Self>) {
        loop {
            tokio::time::sleep(INTERVAL).await;
            if let Err(error) = self.renew_epoch_if_due().await {
                // Requests meet the same trouble, and report it.
                tracing::debug!(error = error.to_string(), "cannot renew the epoch");
            }
        }
    }

    pub(in crate::store) async fn renew_epoch_if_due(self: &Arc<Self>) -> Result<()> {
        let server = self.catalog.server;
        let is_due = move |tx: &mut Tx| {
            let epoch = Epoch::read(tx)?;
            // A copy of the catalog must not outlive the epoch in which a file that it lists as loose is completed.
            Ok(!epoch.announced.is_empty() || epoch.next_id != tx.peek_id()? || tx.has_leases(server)?)
        };
        if !self.matching_tiers().await?.is_empty() && self.catalog.lookup(is_due).await? {
            self.renew_epoch().await?;
        }
        Ok(())
    }

    /// The tiers whose volumes the catalog belongs to: none, if any is from another moment.
    pub(in crate::store) async fn matching_tiers(self: &Arc<Self>) -> Result<Vec<String>> {
        let (epoch, found) = (self.catalog.lookup(Epoch::read).await?, self.tokens().await?);
        Ok(if self.agreement.observe(&epoch, &found) { found.into_keys().collect() } else { Vec::new() })
    }

    /// Returns the tiers that no earlier copy of the catalog matches any longer.
    pub(in crate::store) async fn renew_epoch(self: &Arc<Self>) -> Result<Vec<String>> {
        let Some(turn) = self.take_turn().await? else { return Ok(Vec::new()) };
        let token = hex::encode(rand::random::<[u8; 16]>());
        let (store, found, fresh) = (self.clone(), self.tokens().await?, token.clone());
        let announce = move |tx: &mut Tx| {
            let epoch = Epoch::read(tx)?;
            store.agreement.observe(&epoch, &found).then(|| epoch.announce(tx, &found, &token)).transpose()
        };
        let Some(announced) = self.catalog.write(announce).await? else { return Ok(Vec::new()) };
        let store = self.clone();
        let (written, _turn) = spawn_blocking(move || (turn.write(&store.volumes, &announced), turn)).await?;
        let written = written?;
        let renewed = written.iter().filter(|(_, token)| **token == fresh).map(|(tier, _)| tier.clone()).collect();
        self.catalog.write(move |tx| Epoch::conclude(tx, &written)).await?;
        Ok(renewed)
    }

    async fn take_turn(self: &Arc<Self>) -> Result<Option<Turn>> {
        if Instant::now() < self.agreement.renews_from {
            return Ok(None);
        }
        let store = self.clone();
        let turn = spawn_blocking(move || Turn::try_take(&store.volumes)).await??;
        let mut missed = self.agreement.missed_turns.lock();
        let now = Instant::now();
        *missed = turn.is_none().then(|| {
            missed.clone().filter(|missed| missed.end.elapsed() < PATIENCE).map_or(now, |missed| missed.start)..now
        });
        Ok(turn)
    }

    async fn tokens(self: &Arc<Self>) -> Result<Tokens> {
        let store = self.clone();
        let read = tokio::time::timeout(PATIENCE, spawn_blocking(move || files::read(&store.volumes))).await;
        // By now that volume is known to hang, and the next reading leaves it out.
        read.map_err(|_| Error::internal("a volume does not answer"))??
    }
}
