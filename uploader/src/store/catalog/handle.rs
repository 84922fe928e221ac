//! Lets reads and changes through, for as long as the database belongs to the volumes and there is room.

use std::fs::File;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use arc_swap::ArcSwapOption;

use super::database::Database;
use super::engine::Engine;
use super::tx::Tx;
use crate::error::{Error, Result};
use crate::model::ServerId;
use crate::store::volumes::Volume;

/// What an ordinary record adds to the catalog, generously.
const ROW_OVERHEAD: u64 = 2048;

pub struct Catalog {
    /// Past the checks, for the store's own bookkeeping.
    pub(in crate::store) database: Database,
    /// The volume that holds it, unless it is in PostgreSQL.
    pub(in crate::store) volume: Option<Arc<Volume>>,
    /// Present while it is known not to belong to the volumes.
    refusal: ArcSwapOption<Error>,
    /// Counts the deletions whose files may go before their rows. No other change may come to rest on those.
    pub(in crate::store) last_resorts: AtomicUsize,
    /// Keeps a second server off a SQLite catalog. It is the last field, so that the database is closed first.
    _lock: Option<File>,
}

impl Catalog {
    /// Blocks.
    pub(in crate::store) fn start(
        engine: Arc<dyn Engine>,
        data: &Arc<Volume>,
        lock: Option<File>,
    ) -> Result<Arc<Self>> {
        Ok(Arc::new(Self {
            volume: (!engine.is_shared()).then(|| data.clone()),
            database: Database::start(engine)?,
            refusal: ArcSwapOption::empty(),
            last_resorts: AtomicUsize::new(0),
            _lock: lock,
        }))
    }

    /// Reads a few rows from one snapshot.
    pub async fn lookup<T: Send + 'static>(&self, read: impl Fn(&mut Tx) -> Result<T> + Send + 'static) -> Result<T> {
        self.check()?;
        self.database.lookup(read).await
    }

    /// Reads many rows from one snapshot.
    pub async fn scan<T: Send + 'static>(&self, read: impl Fn(&mut Tx) -> Result<T> + Send + 'static) -> Result<T> {
        self.check()?;
        self.database.scan(read).await
    }

    /// Makes a change while no other is being made on any server, and returns once it is on disk.
    ///
    /// A change must do all its refusing before its first write: it shares a transaction with others.
    pub async fn write<T: Send + 'static>(
        self: &Arc<Self>,
        change: impl FnOnce(&mut Tx) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.check()?;
        let catalog = self.clone();
        let if_there_is_room = move |tx: &mut Tx| {
            measure(catalog.volume.as_deref().filter(|volume| volume.space.is_nearly_full()), tx);
            catalog.check_room_for_changes()?;
            tx.counting(change)
        };
        self.database.write(if_there_is_room).await
    }

    /// Like [`write`](Self::write), for a change that frees space or takes a bounded amount, and so may use the last.
    pub async fn write_essential<T: Send + 'static>(
        &self,
        change: impl FnOnce(&mut Tx) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.check()?;
        self.write_unchecked(change).await
    }

    /// The same, even if the catalog is from another moment than the volumes.
    pub(in crate::store) async fn write_unchecked<T: Send + 'static>(
        &self,
        change: impl FnOnce(&mut Tx) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let volume = self.volume.clone();
        let measured = move |tx: &mut Tx| {
            // Measuring is what gives up the ballast, which this change may need.
            measure(volume.as_deref(), tx);
            change(tx)
        };
        self.database.write(measured).await
    }

    /// Fails if there is no room for another upload's record.
    pub fn check_room(&self) -> Result<()> {
        let claim =
            |volume: &Arc<Volume>| self.check_room_for_changes().and_then(|()| volume.space.claim(ROW_OVERHEAD));
        self.volume.as_ref().map_or(Ok(()), claim)
    }

    /// Fails if what room is left is kept for deleting.
    pub fn check_room_for_changes(&self) -> Result<()> {
        let has_room = self.volume.as_ref().is_none_or(|volume| volume.space.has_room_for_changes());
        if has_room && self.last_resorts.load(Ordering::SeqCst) == 0 { Ok(()) } else { Err(Error::volume_full()) }
    }

    /// This server's id, if others may be using the catalog.
    pub fn id_among_others(&self) -> Option<ServerId> {
        self.is_shared().then(|| self.server())
    }

    pub fn server(&self) -> ServerId {
        self.database.server
    }

    pub fn is_shared(&self) -> bool {
        self.database.is_shared()
    }

    /// Answers every read and write with `refusal` from now on, or none. Returns whether it was refusing before.
    pub(in crate::store) fn refuse_with(&self, refusal: Option<Error>) -> bool {
        self.refusal.swap(refusal.map(Arc::new)).is_some()
    }

    /// Why changes do not commit, if they do not.
    pub fn stall(&self) -> Option<String> {
        self.database.stall()
    }

    pub(in crate::store) fn is_out_of_room(&self) -> bool {
        self.volume.as_ref().is_some_and(|volume| volume.space.is_exhausted())
    }

    /// Fails if its volume is dead, or it does not belong to the volumes.
    pub(in crate::store) fn check(&self) -> Result<()> {
        self.check_volume()?;
        self.refusal.load().as_deref().cloned().map_or(Ok(()), Err)
    }

    pub(in crate::store) fn check_volume(&self) -> Result<()> {
        self.volume.iter().try_for_each(|volume| volume.check_health())
    }
}

/// Something else may just have filled the volume. If it cannot be measured, the write says why.
fn measure(volume: Option<&Volume>, tx: &mut Tx) {
    if let Some(Volume { space, .. }) = volume {
        drop(space.measure());
        tx.is_short_of_room = space.is_exhausted();
    }
}
