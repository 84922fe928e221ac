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
pub mod encryption;
pub mod files;
pub mod frames;
pub mod md5;
mod migrate;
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
mod verify;
mod volumes;
mod writer;

use std::fs::File;
use std::sync::Arc;

pub use backup::backup;
pub use catalog::{Cursor, PostgresOptions, Tx};
pub use directory::Location;
pub use migrate::migrate;
pub use reader::{Content, Reader};
pub use space::Capacity;
pub use verify::{Findings, verify};
pub use writer::{Piece, SLOW, SegmentWriter, Staged};

use self::catalog::Catalog;
use self::encryption::MasterKeys;
use self::volumes::Volumes;
use crate::error::{Code, Result};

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
    claims: sweeper::Claims,
    stock: stock::Stock,
    /// Keeps a second server off a SQLite catalog.
    _lock: Option<File>,
}

impl Store {
    /// Opens the data directory for serving, and sets it up if it is new. Blocks.
    pub fn open(location: &Location) -> anyhow::Result<Arc<Self>> {
        let directory::Opened { engine, volumes, lock } = location.open_for_serving()?;
        Ok(Arc::new(Self {
            catalog: Catalog::start(engine)?,
            master_keys: MasterKeys::new(&location.data_dir),
            volumes,
            claims: sweeper::Claims::default(),
            stock: stock::Stock::default(),
            _lock: lock,
        }))
    }

    /// Tells the other servers not to wait for this one.
    pub async fn leave(&self) -> Result<()> {
        // They would sweep the names of files that are still to be created.
        let _creating = self.stock.creating.lock().await;
        self.write(|tx| tx.leave()).await
    }

    pub fn capacity(&self) -> Result<Capacity> {
        Ok(self.volumes.main().space.capacity()?)
    }

    /// Reads a few rows from one snapshot.
    pub async fn lookup<T: Send + 'static>(&self, read: impl Fn(&mut Tx) -> Result<T> + Send + 'static) -> Result<T> {
        self.catalog.lookup(read).await
    }

    /// Reads many rows from one snapshot.
    pub async fn scan<T: Send + 'static>(&self, read: impl Fn(&mut Tx) -> Result<T> + Send + 'static) -> Result<T> {
        self.catalog.scan(read).await
    }

    /// Makes a change while no other is being made on any server, and returns once it is on disk.
    ///
    /// A change must do all its refusing before its first write: it shares a transaction with others.
    pub async fn write<T: Send + 'static>(
        &self,
        change: impl FnOnce(&mut Tx) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        if !self.catalog.is_shared() {
            self.volumes.main().space.trim();
        }
        self.catalog.write(change).await
    }

    /// Fails if the catalog may not grow. What room is left then is kept for deleting.
    pub fn check_room(&self) -> Result<()> {
        if self.catalog.is_shared() { Ok(()) } else { self.volumes.main().space.claim(ROW_OVERHEAD) }
    }

    /// Like [`write`](Self::write), for a change that gives staged segments to an object or an upload.
    pub async fn attach<T: Send + 'static>(
        &self,
        staged: Vec<Staged>,
        change: impl FnOnce(&mut Tx, Vec<Piece>) -> Result<T> + Send + 'static,
    ) -> Result<T> {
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
