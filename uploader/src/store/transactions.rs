//! Reads and changes the catalog, for as long as it belongs to the volumes and there is room.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::volumes::Volume;
use super::{Piece, Staged, Store, Tx};
use crate::error::{Code, Error, Result};

/// What an ordinary record adds to the catalog, generously.
const ROW_OVERHEAD: u64 = 2048;

impl Store {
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

    pub(super) fn catalog_volume(&self) -> Option<&Arc<Volume>> {
        (!self.catalog.is_shared()).then(|| self.volumes.main())
    }

    fn check_catalog(&self) -> Result<()> {
        self.catalog_volume().map_or(Ok(()), |volume| volume.check_health())?;
        self.agreement.check()
    }

    pub(super) async fn commit<T: Send + 'static>(
        &self,
        change: impl FnOnce(&mut Tx) -> Result<T> + Send + 'static,
    ) -> Result<T> {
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
