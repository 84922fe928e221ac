//! Makes empty blob files ahead, while they are in demand.
//!
//! A new file costs a commit, to lease its name, and a sync of its directory. Files made together share both.

use std::collections::VecDeque;
use std::fs::File;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use stowage_crds::settings::StorageClass;
use tokio::sync::Notify;
use tokio::task::spawn_blocking;

use super::claims::{Claims, Lease};
use crate::error::{Error, Result};
use crate::files;
use crate::model::Blob;
use crate::store::catalog::Catalog;
use crate::store::volumes::Volume;

/// Demand is counted over this time. Below `LEAST_DEMAND` files in it, making them ahead is not worth the unused ones.
const PERIOD: Duration = Duration::from_millis(100);
const LEAST_DEMAND: usize = 8;
const MOST_SPARES: usize = 256;
/// Too short for the server to have been taken for dead, which would have cost it the lease.
const USABLE_FOR: Duration = Duration::from_secs(10);

pub struct SpareFiles {
    catalog: Arc<Catalog>,
    volume: Arc<Volume>,
    claims: Arc<Claims>,
    spares: Mutex<VecDeque<Spare>>,
    demand: AtomicUsize,
    asked: Notify,
    /// Held while files are being created.
    pub creating: Arc<tokio::sync::Mutex<()>>,
}

/// An empty file in the data directory, whose name is leased and whose entry is synced.
struct Spare {
    lease: Lease,
    file: File,
    use_by: Instant,
}

impl SpareFiles {
    pub fn new(catalog: Arc<Catalog>, volume: Arc<Volume>, claims: Arc<Claims>) -> Arc<Self> {
        let (spares, demand, asked, creating) = Default::default();
        Arc::new(Self { catalog, volume, claims, spares, demand, asked, creating })
    }

    /// Counts as demand, whether or not there is one.
    pub(super) fn take(&self) -> Option<(Lease, File)> {
        self.demand.fetch_add(1, Ordering::Relaxed);
        self.asked.notify_one();
        let mut spares = std::iter::from_fn(|| self.spares.lock().pop_front());
        spares.find(|spare| Instant::now() < spare.use_by).map(|spare| (spare.lease, spare.file))
    }

    /// Follows the demand for as long as it is polled.
    pub async fn keep_making(self: &Arc<Self>) {
        loop {
            if self.spares.lock().is_empty() {
                self.asked.notified().await;
            }
            tokio::time::sleep(PERIOD).await;
            let demand = self.demand.swap(0, Ordering::Relaxed);
            let lacking = (2 * demand).min(MOST_SPARES).saturating_sub(self.spares.lock().len());
            if demand == 0 {
                self.clear();
            } else if demand >= LEAST_DEMAND
                && let Err(error) = self.make(lacking, Instant::now() + USABLE_FOR).await
            {
                // Uploads then make their own files, and report what is wrong.
                tracing::debug!(error = error.to_string(), "cannot make files ahead");
            }
        }
    }

    pub async fn make(self: &Arc<Self>, count: usize, use_by: Instant) -> Result<()> {
        // The first byte of a name chooses its directory.
        let directory: u8 = rand::random();
        let new_blob = |_| {
            let mut blob = Blob::new_file(StorageClass::Standard);
            blob.name[0] = directory;
            blob
        };
        let blobs: Vec<_> = (0..count).map(new_blob).collect();
        let Some(&first) = blobs.first() else { return Ok(()) };
        let leases: Vec<_> = blobs.iter().map(|blob| self.claims.lease(*blob)).collect();
        self.catalog.database.write(move |tx| blobs.into_iter().try_for_each(|blob| tx.lease(blob))).await?;

        let (this, creating) = (self.clone(), self.creating.clone().lock_owned().await);
        let create = move || {
            let (volume, _creating) = (&this.volume, creating);
            let made: Vec<_> = leases.iter().map(|lease| volume.create(lease.blob)).collect::<Result<_, _>>()?;
            files::sync_parent(&volume.path(first))?;
            if Instant::now() >= use_by {
                // After so long a stall, the catalog may have forgotten the names.
                return Ok(leases.iter().try_for_each(|lease| files::remove_if_present(&volume.path(lease.blob)))?);
            }
            let spares = leases.into_iter().zip(made).map(|(lease, file)| Spare { lease, file, use_by });
            this.spares.lock().extend(spares);
            Ok::<_, Error>(())
        };
        spawn_blocking(create).await?
    }

    /// Leaves the unused files to the sweeper.
    pub fn clear(&self) {
        let unused = std::mem::take(&mut *self.spares.lock());
        let files: Vec<_> = unused.into_iter().map(|spare| spare.file).collect();
        // Closing them may wait for a network volume.
        spawn_blocking(|| drop(files));
    }
}
