//! Ships large bodies a slice at a time, the smallest first, so that none holds up another.
//!
//! A body's slices go in order. It has therefore arrived whole if its last slice has.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use anyhow::Result;
use futures_util::StreamExt as _;
use futures_util::stream::FuturesUnordered;
use tokio::task::spawn_blocking;
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;

use super::shared::{Ledger, RETRY, Writer};
use crate::backup::archive::Archive;
use crate::backup::state::State;
use crate::crypto::sealed::OVERHEAD;
use crate::model::{Blob, Segment};
use crate::store::{Slice, Tx};

const LOOK: Duration = Duration::from_millis(250);
const MOST_IN_FLIGHT: usize = 16;
const MOST_BYTES_IN_FLIGHT: u64 = 12 << 20;

/// How far a body has come.
#[derive(Clone, Copy, Default)]
struct Progress {
    next: u64,
    /// A slice was found missing, so the later ones are not asked for. They may be there from before a restart.
    is_new: bool,
    is_damaged: bool,
    /// The size of the slice that is on its way.
    in_flight: Option<u64>,
    failed_at: Option<Instant>,
}

type Bodies = HashMap<[u8; 16], Progress>;

/// Returns once nothing is left after `finish`.
pub async fn keep_shipping(writer: &Writer, finish: &CancellationToken) {
    let (mut bodies, mut sending) = (Bodies::new(), FuturesUnordered::new());
    loop {
        let is_finishing = finish.is_cancelled();
        let waiting = writer.ledger.store.catalog.scan(|tx| tx.bodies_to_ship(2 * MOST_IN_FLIGHT)).await;
        if is_finishing && waiting.as_ref().is_ok_and(Vec::is_empty) {
            return;
        }
        // The log meets the same trouble with the catalog, and reports it.
        for (blob, slice, progress) in pick(&mut bodies, waiting.unwrap_or_default()) {
            // A task of its own, so that its digest is worked out beside the others'.
            let (ledger, archive) = (writer.ledger.clone(), writer.archive.clone());
            let task = AbortOnDropHandle::new(tokio::spawn(ship(ledger, archive, blob, slice, progress)));
            sending.push(async move { (blob, progress, task.await.unwrap_or_else(|error| Err(error.into()))) });
        }
        let Ok(Some((blob, before, outcome))) = tokio::time::timeout(LOOK, sending.next()).await else {
            if sending.is_empty() {
                sleep(LOOK).await;
            }
            continue;
        };
        match &outcome {
            Ok(Some(progress)) => bodies.insert(blob.name, *progress),
            Ok(None) => bodies.remove(&blob.name),
            Err(_) => bodies.insert(blob.name, Progress { is_new: false, failed_at: Some(Instant::now()), ..before }),
        };
        if outcome.is_err() || bodies.values().all(|progress| progress.failed_at.is_none()) {
            writer.ledger.observe("bodies", outcome).await;
        }
    }
}

/// The slices to send next, which it marks as on their way.
fn pick(bodies: &mut Bodies, waiting: Vec<Segment>) -> Vec<(Blob, Slice, Progress)> {
    let mut in_flight: Vec<u64> = bodies.values().filter_map(|progress| progress.in_flight).collect();
    let mut picked = Vec::new();
    for (blob, segment) in waiting.into_iter().filter_map(|segment| Some((segment.blob?, segment))) {
        let progress = bodies.get(&blob.name).copied().unwrap_or_default();
        if progress.in_flight.is_some() || progress.failed_at.is_some_and(|at| at.elapsed() < RETRY) {
            continue;
        }
        let slice = Slice { segment, index: progress.next };
        in_flight.push(slice.size());
        if in_flight.len() > MOST_IN_FLIGHT || in_flight.iter().sum::<u64>() > MOST_BYTES_IN_FLIGHT {
            break;
        }
        bodies.insert(blob.name, Progress { in_flight: Some(slice.size()), ..progress });
        picked.push((blob, slice, progress));
    }
    picked
}

/// Returns `None` if that was the last slice.
async fn ship(
    ledger: Ledger,
    archive: Archive,
    blob: Blob,
    slice: Slice,
    mut progress: Progress,
) -> Result<Option<Progress>> {
    let (index, is_last) = (slice.index, slice.is_last());
    if progress.is_new || !archive.has_slice(blob, index).await? {
        let store = ledger.store.clone();
        let read = move || {
            let mut bytes = Vec::with_capacity(Slice::room(slice.size()) + OVERHEAD);
            store.read_slice(&slice, &mut bytes).map(|damage| (bytes, damage))
        };
        let (bytes, damage) = spawn_blocking(read).await??;
        if let Some(error) = &damage {
            // Unless a gap has let the file go.
            ledger.store.catalog.scan(|tx| tx.unshipped(0)).await?;
            tracing::error!(
                file = hex::encode(blob.name),
                error = error.to_string(),
                "backing up a damaged body as it is"
            );
        }
        archive.put_slice(blob, index, bytes).await?;
        (progress.is_new, progress.is_damaged) = (true, progress.is_damaged || damage.is_some());
    }
    if !is_last {
        return Ok(Some(Progress { next: index + 1, failed_at: None, ..progress }));
    }
    let arrived = move |tx: &mut Tx, state: &mut State| {
        state.damaged += u64::from(progress.is_damaged);
        tx.body_arrived(blob)
    };
    Ok(ledger.update(arrived).await.map(|()| None)?)
}
