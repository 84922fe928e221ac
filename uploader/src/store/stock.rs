//! Hands out new blob files, and makes them ahead while they are in demand.
//!
//! A new file costs a commit, to lease its name, and a sync of its directory. Files made together share both.

use std::fs::File;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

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

/// Empty files in the data directory, whose names are leased and whose entries are synced.
#[derive(Default)]
pub(super) struct Stock {
    files: Mutex<Vec<(Blob, File)>>,
    demand: AtomicUsize,
    asked: Notify,
}

impl Store {
    pub(super) async fn new_blob(self: &Arc<Self>, tier: StorageClass) -> Result<Sink> {
        if tier == StorageClass::Standard {
            self.stock.demand.fetch_add(1, Ordering::Relaxed);
            self.stock.asked.notify_one();
            if let Some((blob, file)) = self.stock.files.lock().pop() {
                return Ok(Sink::new(Lease::new(self, blob), Some(file)));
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
            if self.stock.files.lock().is_empty() {
                self.stock.asked.notified().await;
            }
            tokio::time::sleep(PERIOD).await;
            match self.stock.demand.swap(0, Ordering::Relaxed) {
                0 => self.clear_stock(),
                1..BRISK => {}
                // If this fails, uploads make their own files, and report what is wrong.
                demand => drop(self.stock_up((2 * demand).min(LARGEST_STOCK)).await),
            }
        }
    }

    pub(super) async fn stock_up(self: &Arc<Self>, count: usize) -> Result<()> {
        // The first byte of a name chooses its directory.
        let directory: u8 = rand::random();
        let new_blob = |_| {
            let mut name: [u8; 16] = rand::random();
            name[0] = directory;
            Blob { tier: StorageClass::Standard, name }
        };
        let blobs: Vec<_> = (self.stock.files.lock().len()..count).map(new_blob).collect();
        let Some(&first) = blobs.first() else { return Ok(()) };
        let leases: Vec<_> = blobs.iter().map(|blob| Lease::new(self, *blob)).collect();
        self.catalog.write(move |tx| blobs.into_iter().try_for_each(|blob| tx.lease(blob))).await?;

        let store = self.clone();
        let create = move || {
            let volume = store.volumes.main();
            let made: Vec<_> = leases.iter().map(|lease| volume.create(lease.blob)).collect::<Result<_, _>>()?;
            files::sync_parent(&volume.path(first))?;
            store.stock.files.lock().extend(leases.into_iter().map(Lease::keep).zip(made));
            Ok::<_, Error>(())
        };
        spawn_blocking(create).await?
    }

    /// Leaves the unused files to the sweeper.
    pub(super) fn clear_stock(self: &Arc<Self>) {
        let unused = std::mem::take(&mut *self.stock.files.lock());
        for (blob, _) in unused {
            drop(Lease::new(self, blob));
        }
    }
}
