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
mod marker;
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
mod transactions;
mod verify;
mod volumes;
mod writer;

use std::fs::File;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;

pub use backup::backup;
pub use buffers::set_memory_scarce;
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
use self::volumes::Volumes;
use crate::error::Result;

/// How many frames are read from a file at a time, at most.
const LARGEST_READ: usize = 16;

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
}
