//! Deleting from a volume that has no room left even for the commit that deletes.
//!
//! This is the one place where bytes go before their row. The deletion has passed every check by then, and has failed
//! only for lack of room. If it fails again, the object stays listed as damaged until it is deleted once more.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::task::spawn_blocking;

use super::sweeper::Sweeper;
use crate::error::{Code, Result};
use crate::model::Blob;
use crate::store::catalog::Tx;
use crate::store::volumes::Volume;

/// What a commit that deletes adds to the catalog's log, generously: at least, and for each file.
const ROOM_FOR_A_COMMIT: u64 = 64 << 10;
const ROOM_PER_FILE: u64 = 16 << 10;
const ATTEMPTS: usize = 10;

pub async fn write_deletion<T: Send + 'static>(
    sweeper: &Arc<Sweeper>,
    change: impl FnOnce(&mut Tx) -> Result<T> + Clone + Send + 'static,
) -> Result<T> {
    let change = move |tx: &mut Tx| tx.counting(change);
    if !sweeper.catalog.is_out_of_room() {
        return sweeper.catalog.write_essential(change).await;
    }
    // A task of its own goes on to the end, also if the client does not wait.
    let sweeper = sweeper.clone();
    let delete = async move {
        sweeper.catalog.last_resorts.fetch_add(1, Ordering::SeqCst);
        let outcome = delete_at_any_cost(&sweeper, change).await;
        sweeper.catalog.last_resorts.fetch_sub(1, Ordering::SeqCst);
        outcome
    };
    tokio::spawn(delete).await?
}

async fn delete_at_any_cost<T: Send + 'static>(
    sweeper: &Arc<Sweeper>,
    change: impl FnOnce(&mut Tx) -> Result<T> + Clone + Send + 'static,
) -> Result<T> {
    let discarded = Arc::new(Mutex::new(Vec::new()));
    let (attempt, noted) = (change.clone(), discarded.clone());
    let observed = move |tx: &mut Tx| {
        tx.discarded = Some(Vec::new());
        let (outcome, files) = (attempt(tx), tx.discarded.take());
        outcome.inspect(|_| *noted.lock() = files.unwrap_or_default())
    };
    let error = match sweeper.catalog.write_essential(observed).await {
        Err(error) if error.code == Code::VolumeFull => error,
        outcome => return outcome,
    };
    let (volume, files) =
        (sweeper.volumes.main().clone(), sweeper.claims.unpinned(std::mem::take(&mut discarded.lock())));
    let files = spawn_blocking(move || if would_make_room(&volume, &files) { files } else { Vec::new() }).await?;
    // The sweeper may have the turn at the epoch.
    for _ in (0..ATTEMPTS).filter(|_| !files.is_empty()) {
        if sweeper.unlink_loose(files.clone()).await?.is_some() {
            // Those files are gone, so nothing may now be held for a backup, whatever room they have made.
            let as_before = move |tx: &mut Tx| {
                tx.is_short_of_room = true;
                change(tx)
            };
            return sweeper.catalog.write_essential(as_before).await;
        }
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
    let advice = "The volume has no room even to record a deletion. Grow it, remove other files from it, or delete \
        larger objects first.";
    Err(Code::VolumeFull.because(advice).caused_by(error))
}

fn would_make_room(volume: &Volume, files: &[Blob]) -> bool {
    let here = files.iter().filter(|blob| blob.tier == volume.tier);
    let freed: u64 = here.filter_map(|blob| volume.open(*blob).ok()?.length().ok()).sum();
    freed >= ROOM_FOR_A_COMMIT + ROOM_PER_FILE * files.len() as u64
}
