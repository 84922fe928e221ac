//! Renews the epoch while a server runs, and stops serving when the catalog no longer belongs to the volumes.

use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::task::spawn_blocking;

use super::record::{Epoch, MismatchClock};
use super::tokens::{self, Tokens, Turn};
use crate::error::{Code, Error, Result};
use crate::store::catalog::{Catalog, Tx};
use crate::store::volumes::Volumes;

const INTERVAL: Duration = Duration::from_secs(1);
/// A catalog that was copied a moment ago still matches. This leaves its original the time to move on.
const HEAD_START: Duration = Duration::from_secs(5);
/// How long a volume, or another server's turn, may take.
const LONGEST_WAIT: Duration = Duration::from_secs(10);

pub struct EpochKeeper {
    catalog: Arc<Catalog>,
    volumes: Volumes,
    renews_from: Instant,
    clock: Mutex<MismatchClock>,
    /// The first and last of the attempts in a row at which another server had the turn.
    missed_turns: Mutex<Option<Range<Instant>>>,
}

impl EpochKeeper {
    /// `has_others` is whether the catalog lists other servers, which may be running on another copy of it.
    pub fn new(catalog: Arc<Catalog>, volumes: Volumes, has_others: bool) -> Arc<Self> {
        let renews_from = Instant::now() + if has_others { HEAD_START } else { Duration::ZERO };
        Arc::new(Self { catalog, volumes, renews_from, clock: Mutex::default(), missed_turns: Mutex::default() })
    }

    pub fn warning(&self) -> Option<String> {
        let missed = self.missed_turns.lock().clone()?;
        (missed.end - missed.start > LONGEST_WAIT && missed.end.elapsed() < LONGEST_WAIT).then(|| {
            "another server keeps the lock on the file `epoch`, so no space is freed; end the one that is frozen"
                .to_owned()
        })
    }

    /// Returns whether the two match.
    fn observe(&self, epoch: &Epoch, found: &Tokens) -> bool {
        let mut clock = self.clock.lock();
        let matches = epoch.matches(found);
        if matches {
            *clock = MismatchClock::default();
            self.catalog.refuse_with(None);
        } else if clock.has_lasted(epoch, found) {
            let cause = epoch.mismatch(found);
            let refusal = Code::ServiceUnavailable.because("The catalog does not belong to the volume.");
            if !self.catalog.refuse_with(Some(refusal.caused_by(&cause))) {
                tracing::error!(error = cause, "nothing is served until the catalog and the volumes match");
            }
        }
        matches
    }

    /// Checks and renews for as long as it is polled.
    pub async fn keep_renewing(self: &Arc<Self>) {
        loop {
            tokio::time::sleep(INTERVAL).await;
            if let Err(error) = self.renew_if_due().await {
                // Requests meet the same trouble, and report it.
                tracing::debug!(error = error.to_string(), "cannot renew the epoch");
            }
        }
    }

    pub async fn renew_if_due(self: &Arc<Self>) -> Result<()> {
        let server = self.catalog.server();
        let is_due = move |tx: &mut Tx| {
            let epoch = Epoch::read(tx)?;
            // A copy of the catalog must not outlive the epoch in which a file that it lists as loose is completed.
            Ok(!epoch.announced.is_empty() || epoch.next_id != tx.peek_id()? || tx.has_leases(server)?)
        };
        if !self.matching_tiers().await?.is_empty() && self.catalog.database.lookup(is_due).await? {
            self.renew().await?;
        }
        Ok(())
    }

    /// The tiers whose volumes the catalog belongs to: none, if any is from another moment.
    pub async fn matching_tiers(&self) -> Result<Vec<String>> {
        self.catalog.check_volume()?;
        let (epoch, found) = (self.catalog.database.lookup(Epoch::read).await?, self.tokens().await?);
        Ok(if self.observe(&epoch, &found) { found.into_keys().collect() } else { Vec::new() })
    }

    /// Returns the tiers that no earlier copy of the catalog matches any longer.
    pub async fn renew(self: &Arc<Self>) -> Result<Vec<String>> {
        let Some(turn) = self.take_turn().await? else { return Ok(Vec::new()) };
        let token = hex::encode(rand::random::<[u8; 16]>());
        let (keeper, found, fresh) = (self.clone(), self.tokens().await?, token.clone());
        let announce = move |tx: &mut Tx| {
            let epoch = Epoch::read(tx)?;
            keeper.observe(&epoch, &found).then(|| epoch.announce(tx, &found, &token)).transpose()
        };
        let Some(announced) = self.catalog.database.write(announce).await? else { return Ok(Vec::new()) };
        let volumes = self.volumes.clone();
        let (written, _turn) = spawn_blocking(move || (turn.write(&volumes, &announced), turn)).await?;
        let written = written?;
        let renewed = written.iter().filter(|(_, token)| **token == fresh).map(|(tier, _)| tier.clone()).collect();
        self.catalog.database.write(move |tx| Epoch::conclude(tx, &written)).await?;
        Ok(renewed)
    }

    async fn take_turn(&self) -> Result<Option<Turn>> {
        if Instant::now() < self.renews_from {
            return Ok(None);
        }
        let volumes = self.volumes.clone();
        let turn = spawn_blocking(move || Turn::try_take(&volumes)).await??;
        let mut missed = self.missed_turns.lock();
        let now = Instant::now();
        *missed = turn.is_none().then(|| {
            missed.clone().filter(|missed| missed.end.elapsed() < LONGEST_WAIT).map_or(now, |missed| missed.start)..now
        });
        Ok(turn)
    }

    async fn tokens(&self) -> Result<Tokens> {
        let volumes = self.volumes.clone();
        let read = tokio::time::timeout(LONGEST_WAIT, spawn_blocking(move || tokens::read(&volumes))).await;
        // By now that volume is known to hang, and the next reading leaves it out.
        read.map_err(|_| Error::internal("a volume does not answer"))??
    }
}
