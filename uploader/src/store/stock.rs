//! Hands out new blob files, and makes them ahead while they are in demand.
//!
//! A new file costs a commit, to lease its name, and a sync of its directory. Files made together share both.
//! The leases go to the catalog directly, since `Store::write` would measure the volume for each.

use std::collections::VecDeque;
use std::fs::File;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use stowage_crds::settings::StorageClass;
use tokio::sync::Notify;
use tokio::task::spawn_blocking;

use super::records::Blob;
use super::sink::Sink;
use super::sweeper::Lease;
use super::{Store, files};
use crate::error::{Error, Result};

/// Demand is counted over this time. Below `BRISK` files in it, making them ahead is not worth the unused ones.
const PERIOD: Duration = Duration::from_millis(100);
const BRISK: usize = 8;
const LARGEST_STOCK: usize = 256;
/// Too short for the server to have been taken for dead, which would have cost it the lease.
const SHELF_LIFE: Duration = Duration::from_secs(10);

#[derive(Default)]
pub(super) struct Stock {
    spares: Mutex<VecDeque<Spare>>,
    demand: AtomicUsize,
    asked: Notify,
    /// Held while files are being created.
    pub creating: Arc<tokio::sync::Mutex<()>>,
}

/// An empty file in the data directory, whose name is leased and whose entry is synced.
struct Spare {
    /// Not a [`Lease`], which would keep the store alive from within.
    blob: Blob,
    file: File,
    use_by: Instant,
}

impl Store {
    pub(super) async fn new_blob(self: &Arc<Self>, tier: StorageClass) -> Result<Sink> {
        if tier == StorageClass::Standard {
            self.stock.demand.fetch_add(1, Ordering::Relaxed);
            self.stock.asked.notify_one();
            while let Some(Spare { blob, file, use_by }) = self.stock.spares.lock().pop_front() {
                let lease = Lease::new(self, blob);
                if Instant::now() < use_by {
                    return Ok(Sink::new(lease, Some(file)));
                }
            }
        }
        let blob = Blob { tier, name: rand::random() };
        let lease = Lease::new(self, blob);
        self.catalog.write(move |tx| tx.lease(blob)).await?;
        Ok(Sink::new(lease, None))
    }

    /// Follows the demand for as long as it is polled.
    pub async fn keep_stocked(self: &Arc<Self>) {
        loop {
            if self.stock.spares.lock().is_empty() {
                self.stock.asked.notified().await;
            }
            tokio::time::sleep(PERIOD).await;
            let demand = self.stock.demand.swap(0, Ordering::Relaxed);
            let lacking = (2 * demand).min(LARGEST_STOCK).saturating_sub(self.stock.spares.lock().len());
            if demand == 0 {
                self.clear_stock();
            } else if demand >= BRISK
                && let Err(error) = self.stock_up(lacking, Instant::now() + SHELF_LIFE).await
            {
                // Uploads then make their own files, and report what is wrong.
                tracing::debug!(error = error.to_string(), "cannot make files ahead");
            }
        }
    }

    pub(super) async fn stock_up(self: &Arc<Self>, count: usize, use_by: Instant) -> Result<()> {
        // The first byte of a name chooses its directory.
        let directory: u8 = rand::random();
        let new_blob = |_| {
            let mut name: [u8; 16] = rand::random();
            name[0] = directory;
            Blob { tier: StorageClass::Standard, name }
        };
        let blobs: Vec<_> = (0..count).map(new_blob).collect();
        let Some(&first) = blobs.first() else { return Ok(()) };
        let leases: Vec<_> = blobs.iter().map(|blob| Lease::new(self, *blob)).collect();
        self.catalog.write(move |tx| blobs.into_iter().try_for_each(|blob| tx.lease(blob))).await?;

        let (store, creating) = (self.clone(), self.stock.creating.clone().lock_owned().await);
        let create = move || {
            let (volume, _creating) = (store.volumes.main(), creating);
            let made: Vec<_> = leases.iter().map(|lease| volume.create(lease.blob)).collect::<Result<_, _>>()?;
            files::sync_parent(&volume.path(first))?;
            if Instant::now() >= use_by {
                // After so long a stall, the catalog may have forgotten the names.
                return Ok(leases.iter().try_for_each(|lease| files::remove_if_present(&volume.path(lease.blob)))?);
            }
            let spares = leases.into_iter().zip(made).map(|(lease, file)| Spare { blob: lease.keep(), file, use_by });
            store.stock.spares.lock().extend(spares);
            Ok::<_, Error>(())
        };
        spawn_blocking(create).await?
    }

    /// Leaves the unused files to the sweeper.
    pub(super) fn clear_stock(self: &Arc<Self>) {
        let unused = std::mem::take(&mut *self.stock.spares.lock());
        for spare in &unused {
            drop(Lease::new(self, spare.blob));
        }
        // Closing them may wait for a network volume.
        spawn_blocking(|| drop(unused));
    }
}
