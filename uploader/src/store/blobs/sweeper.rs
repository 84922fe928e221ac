//! Removes the files that no object names, and only those.
//!
//! The catalog lists every such *loose* file: from before it is created until an object names it, and
//! from when its object goes until it is unlinked. So finding orphans never walks the objects.
//! The epoch proves that the list is about these volumes as they are.

use std::fs::{File, TryLockError};
use std::sync::Arc;
use std::time::Duration;

use tokio::task::spawn_blocking;

use super::claims::Claims;
use super::removal::Removal;
use crate::error::{Code, Error, Result};
use crate::files;
use crate::model::{Blob, BlobKind, tier_name};
use crate::store::catalog::{Catalog, Tx};
use crate::store::epoch::EpochKeeper;
use crate::store::volumes::{SWEEP_LOCK, Volumes};

const INTERVAL: Duration = Duration::from_millis(500);
const RETRY: Duration = Duration::from_secs(2);
const BATCH: usize = 512;

pub struct Sweeper {
    pub catalog: Arc<Catalog>,
    pub volumes: Volumes,
    pub claims: Arc<Claims>,
    pub epoch: Arc<EpochKeeper>,
}

impl Sweeper {
    /// Sweeps for as long as it is polled.
    pub async fn keep_sweeping(self: &Arc<Self>) {
        let sweep = async {
            loop {
                match self.sweep().await.inspect_err(warn) {
                    Ok(BATCH) => {}
                    Ok(_) => drop(tokio::time::timeout(INTERVAL, self.claims.lease_ended.notified()).await),
                    Err(_) => tokio::time::sleep(RETRY).await,
                }
            }
        };
        // On a beat of its own, so that neither slow unlinking nor much of it bends the shared clock.
        let beat = async {
            loop {
                // A server that is alone and idle writes nothing. One of several must be seen to be alive.
                let server = self.catalog.server();
                let has_garbage = move |tx: &mut Tx| Ok(!tx.loose_apart_from(server, BATCH)?.is_empty());
                if self.catalog.is_shared() || self.catalog.lookup(has_garbage).await.unwrap_or(false) {
                    drop(self.heartbeat().await);
                }
                tokio::time::sleep(INTERVAL).await;
            }
        };
        tokio::join!(sweep, beat);
    }

    pub async fn heartbeat(&self) -> Result<()> {
        let (claims, is_shared) = (self.claims.clone(), self.catalog.is_shared());
        // The pins are read inside the transaction, so they are newer than every discard committed before it.
        self.catalog.write_unchecked(move |tx| tx.heartbeat(&claims.pinned(), is_shared)).await
    }

    /// One round. Returns how many files it removed.
    pub async fn sweep(self: &Arc<Self>) -> Result<usize> {
        self.volumes.main().check_health()?;
        let ended = self.claims.ended_leases();
        if let count @ 1.. = ended.len() {
            let end_leases = move |tx: &mut Tx| ended.into_iter().try_for_each(|blob| tx.end_lease(blob));
            match self.catalog.write_essential(end_leases).await {
                Ok(()) => self.claims.forget_ended_leases(count),
                // What follows may make the room.
                Err(error) if error.code == Code::VolumeFull => {}
                Err(error) => return Err(error),
            }
        }
        let Some(Unlinked { removed, stuck, trimmed }) = self.unlink_loose(self.garbage().await?).await? else {
            return Ok(0);
        };
        let count = removed.len();
        let note = move |tx: &mut Tx| {
            removed.into_iter().try_for_each(|blob| tx.forget(blob))?;
            trimmed.into_iter().try_for_each(|pack| tx.count_packed(pack))?;
            stuck.into_iter().try_for_each(|blob| tx.postpone(blob))
        };
        self.catalog.write_essential(note).await.map(|()| count)
    }

    async fn garbage(&self) -> Result<Vec<Blob>> {
        if self.catalog.is_out_of_room() {
            // There may be no room for a heartbeat, and a lone server knows every pin without one.
            let server = self.catalog.server();
            return Ok(self.claims.unpinned(self.catalog.lookup(move |tx| tx.loose_apart_from(server, BATCH)).await?));
        }
        if self.catalog.lookup(|tx| tx.garbage(BATCH)).await?.is_empty() {
            return Ok(Vec::new());
        }
        // From the writer's connection, since that is the one whose epoch is checked.
        self.catalog.write_essential(|tx| tx.garbage(BATCH)).await
    }

    /// Does nothing while a backup or a check holds the files still, or without proof that the catalog is theirs.
    pub(super) async fn unlink_loose(self: &Arc<Self>, files: Vec<Blob>) -> Result<Option<Unlinked>> {
        if files.is_empty() {
            return Ok(None);
        }
        let sweeper = self.clone();
        let Some(lock) = spawn_blocking(move || sweeper.lock_for_sweeping()).await?? else { return Ok(None) };
        // A new epoch keeps any copy of the catalog that still names these files from being served.
        let tiers = match self.epoch.renew().await {
            Err(error) if error.code == Code::VolumeFull => self.epoch.matching_tiers().await?,
            renewed => renewed?,
        };
        if tiers.is_empty() {
            return Ok(None);
        }
        let (sweeper, garbage) = (self.clone(), self.with_what_they_hold(files).await?);
        spawn_blocking(move || sweeper.unlink(garbage, &tiers, &lock).map(Some)).await?
    }

    /// A pack that is garbage has lost its lease, and so can gain no further row.
    async fn with_what_they_hold(&self, files: Vec<Blob>) -> Result<Vec<(Blob, Result<Vec<Blob>>)>> {
        let has_packs = files.iter().any(|blob| blob.kind == BlobKind::Pack);
        if !has_packs {
            return Ok(files.into_iter().map(|blob| (blob, Ok(Vec::new()))).collect());
        }
        let held =
            |tx: &mut Tx, blob: Blob| if blob.kind == BlobKind::Pack { tx.packed_in(blob) } else { Ok(Vec::new()) };
        self.catalog.scan(move |tx| Ok(files.iter().map(|blob| (*blob, held(tx, *blob))).collect())).await
    }

    fn lock_for_sweeping(&self) -> Result<Option<File>> {
        let lock = files::open_lock(&self.volumes.main().root.join(SWEEP_LOCK))?;
        match lock.try_lock_shared() {
            Ok(()) => Ok(Some(lock)),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => Err(error.into()),
        }
    }

    fn unlink(&self, garbage: Vec<(Blob, Result<Vec<Blob>>)>, tiers: &[String], _lock: &File) -> Result<Unlinked> {
        let (mut removal, mut done) = (Removal::default(), Unlinked::default());
        for (blob, holds) in garbage {
            let tier = tier_name(blob.tier);
            let free = || {
                if !tiers.iter().any(|proven| proven == tier) {
                    return Err(Error::internal(format!("the {tier} tier's volume cannot be written to")));
                }
                Ok(removal.free(&self.volumes.holding(blob)?.path(blob), blob, &holds?)?)
            };
            if let Ok(is_trimmed) = free().inspect_err(warn) {
                done.removed.push(blob);
                done.trimmed.extend(is_trimmed.then_some(blob));
            } else {
                done.stuck.push(blob);
            }
        }
        removal.sync()?;
        self.volumes.main().space.measure()?;
        Ok(done)
    }
}

#[derive(Default)]
pub(super) struct Unlinked {
    removed: Vec<Blob>,
    stuck: Vec<Blob>,
    /// The packs among those removed whose files stay, for the blobs that they hold.
    trimmed: Vec<Blob>,
}

fn warn(error: &Error) {
    tracing::warn!(error = error.to_string(), "cannot remove unused files; will try again");
}
