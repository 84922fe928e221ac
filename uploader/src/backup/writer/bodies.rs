//! Ships large bodies a slice at a time, the smallest first, so that none holds up another.
//!
//! A body's slices go in order. It has therefore arrived whole if its last slice has.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use futures_util::StreamExt as _;
use futures_util::stream::FuturesUnordered;
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;

use super::shared::{RETRY, Writer};
use crate::backup::state::State;
use crate::crypto::sealed::OVERHEAD;
use crate::model::{Blob, Segment};
use crate::store::{Recheck, Slice, Tx};

const LOOK: Duration = Duration::from_millis(250);
const MOST_IN_FLIGHT: usize = 16;
/// Two whole slices, and room for smaller ones beside them.
const MOST_BYTES_IN_FLIGHT: u64 = 9 << 20;
/// One slice more is sent at a time after each that takes less, and one fewer after any other. On a slow link they would
/// otherwise all time out, and leave nothing of it to the log.
const BRISK: Duration = Duration::from_secs(3);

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
pub async fn keep_shipping(writer: &Arc<Writer>, finish: &CancellationToken) {
    let (mut bodies, mut sending) = (Bodies::new(), FuturesUnordered::new());
    let mut at_once = 2;
    loop {
        let is_finishing = finish.is_cancelled();
        let waiting = writer.ledger.store.catalog.scan(|tx| tx.bodies_to_ship(2 * MOST_IN_FLIGHT)).await;
        if is_finishing && waiting.as_ref().is_ok_and(Vec::is_empty) {
            return;
        }
        // The log meets the same trouble with the catalog, and reports it.
        let picked = waiting.map(|waiting| pick(&mut bodies, waiting, at_once)).unwrap_or_default();
        if bodies.values().all(|progress| progress.failed_at.is_none()) {
            writer.ledger.observe("bodies", Ok(())).await;
        }
        for (blob, slice, progress) in picked {
            let task = AbortOnDropHandle::new(tokio::spawn(ship(writer.clone(), blob, slice, progress)));
            let began = Instant::now();
            sending.push(async move { (blob, progress, began, task.await.unwrap_or_else(|error| Err(error.into()))) });
        }
        let Ok(Some((blob, before, began, outcome))) = tokio::time::timeout(LOOK, sending.next()).await else {
            if sending.is_empty() {
                sleep(LOOK).await;
            }
            continue;
        };
        at_once =
            if outcome.is_ok() && began.elapsed() < BRISK { at_once + 1 } else { at_once - 1 }.clamp(1, MOST_IN_FLIGHT);
        match &outcome {
            Ok(Some(progress)) => bodies.insert(blob.name, *progress),
            Ok(None) => bodies.remove(&blob.name),
            Err(_) => bodies.insert(blob.name, Progress { is_new: false, failed_at: Some(Instant::now()), ..before }),
        };
        if outcome.is_err() {
            writer.ledger.observe("bodies", outcome).await;
        }
    }
}

/// The slices to send next, which it marks as on their way.
fn pick(bodies: &mut Bodies, waiting: Vec<Segment>, at_once: usize) -> Vec<(Blob, Slice, Progress)> {
    // A failure may have been that of a commit which went through.
    let is_waiting =
        |name: &[u8; 16]| waiting.iter().any(|segment| segment.blob.is_some_and(|blob| blob.name == *name));
    bodies.retain(|name, progress| progress.failed_at.is_none() || progress.in_flight.is_some() || is_waiting(name));
    let mut in_flight: Vec<u64> = bodies.values().filter_map(|progress| progress.in_flight).collect();
    let mut picked = Vec::new();
    for (blob, segment) in waiting.into_iter().filter_map(|segment| Some((segment.blob?, segment))) {
        let progress = bodies.get(&blob.name).copied().unwrap_or_default();
        if progress.in_flight.is_some() || progress.failed_at.is_some_and(|at| at.elapsed() < RETRY) {
            continue;
        }
        let slice = Slice { segment, index: progress.next };
        in_flight.push(slice.size());
        if in_flight.len() > at_once || in_flight.iter().sum::<u64>() > MOST_BYTES_IN_FLIGHT {
            break;
        }
        bodies.insert(blob.name, Progress { in_flight: Some(slice.size()), ..progress });
        picked.push((blob, slice, progress));
    }
    picked
}

/// Returns `None` if that was the last slice.
async fn ship(writer: Arc<Writer>, blob: Blob, slice: Slice, mut progress: Progress) -> Result<Option<Progress>> {
    let Writer { ledger, archive, body_threads, .. } = &*writer;
    let (index, is_last) = (slice.index, slice.is_last());
    let found = if progress.is_new { None } else { archive.slice_length(blob, index).await? };
    // One that is too short could not be read when it was sent.
    if found.is_none_or(|length| !slice.has_length(length)) {
        let shared = writer.clone();
        let recheck = if progress.is_damaged { Recheck::from_now(false) } else { Recheck::on_any_volume() };
        let read = move || {
            let mut bytes = Vec::with_capacity(Slice::room(slice.size()) + OVERHEAD);
            let damage = shared.ledger.store.read_slice(&slice, recheck, &mut bytes)?;
            shared.archive.seal_slice(blob, index, bytes).map(|sealed| (sealed, damage))
        };
        let (sealed, damage) = body_threads.spawn_blocking(read).await??;
        if let Some(error) = damage.as_ref().map(ToString::to_string) {
            // Unless a gap has let the file go.
            ledger.store.catalog.scan(|tx| tx.unshipped(0)).await?;
            tracing::error!(file = hex::encode(blob.name), error, "backing up a damaged body as it is");
        }
        if found.is_none() || damage.is_none() {
            archive.put_slice(blob, index, sealed).await?;
        }
        (progress.is_new, progress.is_damaged) = (found.is_none(), progress.is_damaged || damage.is_some());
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
