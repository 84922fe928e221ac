//! Removes the files that no object names, and only those.
//!
//! The catalog lists every such *loose* file: from before it is created until an object names it, and
//! from when its object goes until it is unlinked. So finding orphans never walks the objects.
//!
//! A [`Lease`] protects a loose file that is being written, and a [`Pin`] one that is being read.
//! `catalog::loose` shares both among servers, and the epoch proves that the list is about these volumes as they are.

use std::collections::{BTreeSet, HashMap};
use std::fs::{File, TryLockError};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio::task::spawn_blocking;

use super::records::{Blob, ContentId};
use super::volumes::tier_name;
use super::{Store, Tx, directory, files};
use crate::error::{Code, Error, Result};

const INTERVAL: Duration = Duration::from_millis(500);
const RETRY: Duration = Duration::from_secs(2);
const BATCH: usize = 512;

#[derive(Default)]
pub(super) struct Claims {
    pins: Mutex<HashMap<ContentId, usize>>,
    /// Leases that ended unused, which the catalog has yet to hear of.
    ended: Mutex<Vec<Blob>>,
    work: Notify,
}

/// The right to create one file.
pub struct Lease {
    pub(super) store: Arc<Store>,
    pub(super) blob: Blob,
    kept: bool,
}

impl Lease {
    /// For a new name, take it before the commit, so that it ends whatever becomes of that.
    pub(super) fn new(store: &Arc<Store>, blob: Blob) -> Self {
        Self { store: store.clone(), blob, kept: false }
    }

    /// Lets go of a file that something else now answers for.
    pub(super) fn keep(mut self) -> Blob {
        self.kept = true;
        self.blob
    }
}

impl Drop for Lease {
    /// Safe even when a commit's outcome is unknown: if it went through, the file is no longer loose.
    fn drop(&mut self) {
        if !self.kept {
            self.store.claims.ended.lock().push(self.blob);
            self.store.claims.work.notify_one();
        }
    }
}

pub struct Pin {
    store: Arc<Store>,
    pub(super) content: ContentId,
}

impl Drop for Pin {
    fn drop(&mut self) {
        let mut pins = self.store.claims.pins.lock();
        match pins.get_mut(&self.content) {
            Some(count) if *count > 1 => *count -= 1,
            _ => drop(pins.remove(&self.content)),
        }
    }
}

impl Store {
    pub(super) fn pin(self: &Arc<Self>, content: ContentId) -> Pin {
        *self.claims.pins.lock().entry(content).or_default() += 1;
        Pin { store: self.clone(), content }
    }

    /// Sweeps for as long as it is polled.
    pub async fn keep_sweeping(self: &Arc<Self>) {
        let sweep = async {
            loop {
                match self.sweep().await.inspect_err(warn) {
                    Ok(BATCH) => {}
                    Ok(_) => drop(tokio::time::timeout(INTERVAL, self.claims.work.notified()).await),
                    Err(_) => tokio::time::sleep(RETRY).await,
                }
            }
        };
        // On a beat of its own, so that neither slow unlinking nor much of it bends the shared clock.
        let beat = async {
            loop {
                // A server that is alone and idle writes nothing. One of several must be seen to be alive.
                let server = self.catalog.server;
                let has_garbage = move |tx: &mut Tx| Ok(!tx.loose_apart_from(server, BATCH)?.is_empty());
                if self.catalog.is_shared() || self.lookup(has_garbage).await.unwrap_or(false) {
                    drop(self.heartbeat().await);
                }
                tokio::time::sleep(INTERVAL).await;
            }
        };
        tokio::join!(sweep, beat);
    }

    pub(super) async fn heartbeat(self: &Arc<Self>) -> Result<()> {
        let store = self.clone();
        // The pins are read inside the transaction, so they are newer than every discard committed before it.
        self.commit(move |tx| {
            let pins: Vec<_> = store.claims.pins.lock().keys().copied().collect();
            tx.heartbeat(&pins, store.catalog.is_shared())
        })
        .await
    }

    /// One round. Returns how many files it removed.
    pub(super) async fn sweep(self: &Arc<Self>) -> Result<usize> {
        self.volumes.main().check_health()?;
        let ended = self.claims.ended.lock().clone();
        if let count @ 1.. = ended.len() {
            match self.write_essential(move |tx| ended.into_iter().try_for_each(|blob| tx.end_lease(blob))).await {
                Ok(()) => drop(self.claims.ended.lock().drain(..count)),
                // What follows may make the room.
                Err(error) if error.code == Code::VolumeFull => {}
                Err(error) => return Err(error),
            }
        }
        let Some(Unlinked { removed, stuck }) = self.unlink_loose(self.garbage().await?).await? else { return Ok(0) };
        let count = removed.len();
        self.write_essential(move |tx| {
            removed.into_iter().try_for_each(|blob| tx.forget(blob))?;
            stuck.into_iter().try_for_each(|blob| tx.postpone(blob))
        })
        .await?;
        Ok(count)
    }

    async fn garbage(self: &Arc<Self>) -> Result<Vec<Blob>> {
        if self.catalog_volume().is_some_and(|volume| volume.space.is_exhausted()) {
            // There may be no room for a heartbeat, and a lone server knows every pin without one.
            let server = self.catalog.server;
            return Ok(self.unpinned(self.lookup(move |tx| tx.loose_apart_from(server, BATCH)).await?));
        }
        if self.lookup(|tx| tx.garbage(BATCH)).await?.is_empty() {
            return Ok(Vec::new());
        }
        // From the writer's connection, since that is the one whose epoch is checked.
        self.write_essential(|tx| tx.garbage(BATCH)).await
    }

    pub(super) fn unpinned(&self, files: Vec<(Blob, ContentId)>) -> Vec<Blob> {
        let pins = self.claims.pins.lock();
        files.into_iter().filter(|(_, content)| !pins.contains_key(content)).map(|(blob, _)| blob).collect()
    }

    /// Does nothing while a backup or a check holds the files still, or without proof that the catalog is theirs.
    pub(super) async fn unlink_loose(self: &Arc<Self>, files: Vec<Blob>) -> Result<Option<Unlinked>> {
        if files.is_empty() {
            return Ok(None);
        }
        let store = self.clone();
        let Some(lock) = spawn_blocking(move || store.lock_for_sweeping()).await?? else { return Ok(None) };
        // A new epoch keeps any copy of the catalog that still names these files from being served.
        let tiers = match self.renew_epoch().await {
            Err(error) if error.code == Code::VolumeFull => self.matching_tiers().await?,
            renewed => renewed?,
        };
        let store = self.clone();
        spawn_blocking(move || (!tiers.is_empty()).then(|| store.unlink(files, &tiers, &lock)).transpose()).await?
    }

    fn lock_for_sweeping(&self) -> Result<Option<File>> {
        let lock = files::open_lock(&self.volumes.main().root.join(directory::SWEEP_LOCK))?;
        match lock.try_lock_shared() {
            Ok(()) => Ok(Some(lock)),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => Err(error.into()),
        }
    }

    fn unlink(&self, garbage: Vec<Blob>, tiers: &[String], _lock: &File) -> Result<Unlinked> {
        let mut directories = BTreeSet::new();
        let mut unlink = |blob: Blob| {
            let tier = tier_name(blob.tier);
            if !tiers.iter().any(|proven| proven == tier) {
                return Err(Error::internal(format!("the {tier} tier's volume cannot be written to")));
            }
            let mut path = self.volumes.holding(blob)?.path(blob);
            files::remove_if_present(&path)?;
            path.pop();
            directories.insert(path);
            Ok(())
        };
        let (removed, stuck) = garbage.into_iter().partition(|blob| unlink(*blob).inspect_err(warn).is_ok());
        // Otherwise a power cut could bring back a file that the catalog has forgotten.
        directories.iter().try_for_each(|directory| files::sync_directory(directory))?;
        self.volumes.main().space.measure()?;
        Ok(Unlinked { removed, stuck })
    }
}

pub(super) struct Unlinked {
    removed: Vec<Blob>,
    stuck: Vec<Blob>,
}

fn warn(error: &Error) {
    tracing::warn!(error = error.to_string(), "cannot remove unused files; will try again");
}
