//! Durable storage: a catalog of records, and files for the bytes that do not fit in it.
//!
//! Bytes are synced before the row that names them is committed, and removed only after that row is gone.

mod backup;
mod buffers;
mod bulk;
mod catalog;
pub mod checksum;
mod content;
mod directory;
mod doubt;
pub mod encryption;
mod epoch;
mod extent;
pub mod files;
mod format;
pub mod frames;
mod health;
mod last_resort;
mod master_keys;
pub mod md5;
mod migrate;
mod permissions;
mod reader;
pub mod records;
mod sink;
mod space;
mod stock;
mod sweeper;
#[cfg(test)]
pub mod testing;
#[cfg(test)]
mod tests;
mod tiers;
mod verify;
mod volumes;
mod writer;

use std::fs::File;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

pub use backup::backup;
pub use catalog::{Cursor, PostgresOptions, Tx};
pub use directory::Location;
pub use extent::{Extent, Placed};
pub use migrate::migrate;
pub use permissions::let_group_write;
pub use reader::{Content, Reader};
pub use space::Capacity;
pub use verify::{Findings, verify};
pub use writer::{Piece, SLOW, SegmentWriter, Staged};

use self::catalog::Catalog;
use self::master_keys::MasterKeys;
use self::volumes::{Volume, Volumes};
use crate::error::{Code, Error, Result};

/// How many frames are read from a file at a time, at most.
const LARGEST_READ: usize = 16;
/// What an ordinary record adds to the catalog, generously.
const ROW_OVERHEAD: u64 = 2048;

/// Hears how far a long task has come.
pub trait Progress {
    fn begin(&self, stage: &'static str, total: u64);
    fn advance(&self, amount: u64);
}

pub struct Store {
    catalog: Catalog,
    volumes: Volumes,
    pub master_keys: MasterKeys,
    agreement: epoch::Agreement,
    /// What is unusual about where things are kept.
    misplaced: Vec<String>,
    /// Counts the deletions whose files may go before their rows. No other change may come to rest on those.
    last_resorts: AtomicUsize,
    claims: sweeper::Claims,
    stock: stock::Stock,
    outlines: extent::Outlines,
    /// Keeps a second server off a SQLite catalog.
    _lock: Option<File>,
}

impl Store {
    /// Opens the data directory for serving, and sets it up if it is new. Blocks.
    pub fn open(location: &Location) -> anyhow::Result<Arc<Self>> {
        let directory::Opened { engine, volumes, lock } = location.open_for_serving()?;
        let has_company = engine.is_shared() && catalog::snapshot(&mut *engine.connect()?, |tx| tx.has_servers())?;
        let store = Arc::new(Self {
            catalog: Catalog::start(engine)?,
            master_keys: MasterKeys::new(&location.data_dir),
            agreement: epoch::Agreement::new(has_company),
            misplaced: location.warnings(&volumes),
            last_resorts: AtomicUsize::new(0),
            volumes,
            claims: sweeper::Claims::default(),
            stock: stock::Stock::default(),
            outlines: extent::Outlines::default(),
            _lock: lock,
        });
        store.watch_volumes()?;
        Ok(store)
    }

    /// Does the store's own background work for as long as it is polled.
    pub async fn keep_house(self: &Arc<Self>) {
        tokio::join!(self.keep_stocked(), self.keep_sweeping(), self.keep_epoch(), self.keep_upgrading());
    }

    /// Tells the other servers not to wait for this one, and ends the epoch of its last changes.
    pub async fn leave(self: &Arc<Self>) -> Result<()> {
        // They would sweep the names of files that are still to be created.
        let _creating = self.stock.creating.lock().await;
        self.commit(|tx| tx.leave()).await?;
        self.renew_epoch_if_due().await
    }

    /// What needs a person's attention, and what they should do.
    pub fn warnings(&self) -> Vec<String> {
        [self.misplaced.clone(), self.master_keys.conflicts(), self.agreement.warning().into_iter().collect()].concat()
    }

    /// This server's id, if others may be using the catalog.
    pub fn id_among_others(&self) -> Option<records::ServerId> {
        self.catalog.is_shared().then_some(self.catalog.server)
    }

    /// The space on each volume, the data directory's first.
    pub fn capacities(&self) -> impl Iterator<Item = (&'static str, Capacity)> {
        self.volumes.0.iter().map(|volume| (volumes::tier_name(volume.tier), volume.space.capacity()))
    }

    pub fn capacity(&self) -> Capacity {
        self.volumes.main().space.capacity()
    }

    /// Why changes to the catalog do not commit, if they do not.
    pub fn stall(&self) -> Option<String> {
        self.catalog.stall()
    }

    /// Reads a few rows from one snapshot.
    pub async fn lookup<T: Send + 'static>(&self, read: impl Fn(&mut Tx) -> Result<T> + Send + 'static) -> Result<T> {
        self.check_catalog()?;
        self.catalog.lookup(read).await
    }

    /// Reads many rows from one snapshot.
    pub async fn scan<T: Send + 'static>(&self, read: impl Fn(&mut Tx) -> Result<T> + Send + 'static) -> Result<T> {
        self.check_catalog()?;
        self.catalog.scan(read).await
    }

    /// Makes a change while no other is being made on any server, and returns once it is on disk.
    ///
    /// A change must do all its refusing before its first write: it shares a transaction with others.
    pub async fn write<T: Send + 'static>(
        self: &Arc<Self>,
        change: impl FnOnce(&mut Tx) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let store = self.clone();
        self.write_essential(move |tx| store.check_room_for_changes().and_then(|()| tx.counting(change))).await
    }

    /// Like [`write`](Self::write), for a change that frees space or takes a bounded amount, and so may use the last.
    pub async fn write_essential<T: Send + 'static>(
        &self,
        change: impl FnOnce(&mut Tx) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.check_catalog()?;
        self.commit(change).await
    }

    /// Fails if there is no room for another upload's record.
    pub fn check_room(&self) -> Result<()> {
        let claim =
            |volume: &Arc<Volume>| self.check_room_for_changes().and_then(|()| volume.space.claim(ROW_OVERHEAD));
        self.catalog_volume().map_or(Ok(()), claim)
    }

    /// Fails if what room is left is kept for deleting.
    pub fn check_room_for_changes(&self) -> Result<()> {
        let has_room = self.catalog_volume().is_none_or(|volume| volume.space.has_room_for_changes());
        if has_room && self.last_resorts.load(Ordering::SeqCst) == 0 { Ok(()) } else { Err(Error::volume_full()) }
    }

    fn catalog_volume(&self) -> Option<&Arc<Volume>> {
        (!self.catalog.is_shared()).then(|| self.volumes.main())
    }

    fn check_catalog(&self) -> Result<()> {
        self.catalog_volume().map_or(Ok(()), |volume| volume.check_health())?;
        self.agreement.check()
    }

    async fn commit<T: Send + 'static>(&self, change: impl FnOnce(&mut Tx) -> Result<T> + Send + 'static) -> Result<T> {
        let volume = self.catalog_volume().cloned();
        let measured = move |tx: &mut Tx| {
            if let Some(volume) = volume {
                // Something else may just have filled the volume. If it cannot be measured, the write says why.
                drop(volume.space.measure());
                tx.is_short_of_room = volume.space.is_exhausted();
            }
            change(tx)
        };
        self.catalog.write(measured).await
    }

    /// Like [`write`](Self::write), for a change that gives staged segments to an object or an upload.
    pub async fn attach<T: Send + 'static>(
        &self,
        staged: Vec<Staged>,
        change: impl FnOnce(&mut Tx, Vec<Piece>) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.check_catalog()?;
        self.check_room()?;
        let (pieces, leases): (Vec<_>, Vec<_>) = staged.into_iter().map(|staged| (staged.piece, staged.lease)).unzip();
        let outcome = self
            .catalog
            .write(move |tx| {
                for blob in pieces.iter().filter_map(|piece| piece.segment.blob) {
                    let lost = "The server lost contact with its catalog during the upload. Try again.";
                    Code::ServiceUnavailable.unless(tx.holds_lease(blob)?, lost)?;
                }
                change(tx, pieces)
            })
            .await?;
        for lease in leases.into_iter().flatten() {
            lease.keep();
        }
        Ok(outcome)
    }
}
