//! Renews the epoch while a server runs, and stops serving when the catalog no longer belongs to the volumes.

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

/// What this server knows of the pair.
pub struct Agreement {
    renews_from: Instant,
    doubt: Mutex<Doubt>,
    refusal: ArcSwapOption<Error>,
}

impl Agreement {
    /// `has_company` is whether the catalog lists other servers, which may be running on another copy of it.
    pub fn new(has_company: bool) -> Self {
        let renews_from = Instant::now() + if has_company { HEAD_START } else { Duration::ZERO };
        Self { renews_from, doubt: Mutex::default(), refusal: ArcSwapOption::empty() }
    }

    /// Fails while the catalog is known not to belong to the volumes.
    pub fn check(&self) -> Result<()> {
        self.refusal.load().as_deref().cloned().map_or(Ok(()), Err)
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
        if self.epoch_matches().await? && self.catalog.lookup(is_due).await? {
            self.renew_epoch().await?;
        }
        Ok(())
    }

    pub(in crate::store) async fn epoch_matches(self: &Arc<Self>) -> Result<bool> {
        let epoch = self.catalog.lookup(Epoch::read).await?;
        Ok(self.agreement.observe(&epoch, &self.tokens().await?))
    }

    /// Returns whether it did. No earlier copy of the catalog matches the volumes then.
    pub(in crate::store) async fn renew_epoch(self: &Arc<Self>) -> Result<bool> {
        if Instant::now() < self.agreement.renews_from {
            return Ok(false);
        }
        let store = self.clone();
        let Some(turn) = spawn_blocking(move || Turn::try_take(&store.volumes)).await?? else { return Ok(false) };
        let (store, found) = (self.clone(), self.tokens().await?);
        let announce = move |tx: &mut Tx| {
            let epoch = Epoch::read(tx)?;
            store.agreement.observe(&epoch, &found).then(|| epoch.announce(tx, &store.volumes)).transpose()
        };
        let Some(announced) = self.catalog.write(announce).await? else { return Ok(false) };
        let store = self.clone();
        let (written, _turn) = spawn_blocking(move || (turn.write(&store.volumes, &announced), turn)).await?;
        let written = written?;
        self.catalog.write(move |tx| Epoch::conclude(tx, &written)).await?;
        Ok(true)
    }

    async fn tokens(self: &Arc<Self>) -> Result<Tokens> {
        let store = self.clone();
        spawn_blocking(move || {
            let found = files::read(&store.volumes)?;
            // The empty directory under a lost mount has no token, and is no other moment.
            store.volumes.0.iter().try_for_each(|volume| volume.check_mounted()).map(|()| found)
        })
        .await?
    }
}
