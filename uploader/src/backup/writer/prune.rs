//! Deletes the pieces that come before the base of the oldest kept moment, and the bodies that only those name.
//!
//! Bases go first and generations last. However it is interrupted, no moment is offered whose pieces are gone, and the
//! next run finds what is left.

use std::collections::BTreeMap;
use std::pin::pin;
use std::time::Duration;

use anyhow::{Result, ensure};
use futures_util::{Stream, StreamExt as _, TryStreamExt as _, future, stream};
use tokio::time::timeout;

use super::shared::Writer;
use crate::backup::archive::{Archive, GenerationId, Log, Timeline, Unusable};
use crate::backup::state::State;
use crate::model::{Blob, Commit, Edit};
use crate::store::{Slice, Tx};
use crate::time::Millis;

const INTERVAL: Duration = Duration::from_hours(6);
const RETRY: Duration = Duration::from_mins(5);
const LOGS_AT_ONCE: usize = 2;
const DELETIONS_AT_ONCE: usize = 8;
/// So many bodies are weighed at a time. More take further readings of the log.
const MOST_CANDIDATES: usize = 100_000;

/// Bodies by their names, each with the number of its slices.
type Candidates = BTreeMap<[u8; 16], (Blob, u64)>;

pub async fn keep_pruning(writer: &Writer) {
    loop {
        let outcome = prune(writer).await;
        // Nothing that was acknowledged is at risk, so the backup does not count as failing.
        let pause = outcome.map_or_else(
            |error| {
                tracing::warn!(error = format!("{error:#}"), "cannot prune the backup; will try again");
                RETRY
            },
            |()| INTERVAL,
        );
        drop(timeout(pause, writer.base_completed.notified()).await);
    }
}

async fn prune(writer: &Writer) -> Result<()> {
    let Writer { ledger, archive, .. } = writer;
    // A base that follows a gap may be about to name an old body again.
    if ledger.read().await?.based.is_none() {
        return Ok(());
    }
    let mut timeline = Timeline::read(archive).await?;
    ensure!(timeline.newest().id == writer.id, "another writer has taken over");
    let Some(needed) = timeline.first_needed(Millis::now().minus_days(writer.keep_days)) else { return Ok(()) };
    for base in timeline.bases.extract_if(.., |base| base.first < needed).collect::<Vec<_>>() {
        archive.delete_base(&base).await?;
    }
    let earliest = timeline.spans().next().map(|(from, _)| from);
    let show = move |_: &mut Tx, state: &mut State| {
        state.earliest = earliest;
        state.gap.take_if(|(from, _)| Some(*from) < earliest);
        Ok(())
    };
    ledger.update(show).await?;

    let last_kept = timeline.generations.iter().rfind(|generation| generation.first_piece < needed);
    let Some(boundary) = last_kept.map(|generation| generation.id) else { return Ok(()) };
    let doomed = || {
        let is_before = move |&(id, number): &(GenerationId, u64)| id < boundary || (id == boundary && number < needed);
        archive.pieces().try_take_while(move |piece| future::ready(Ok(is_before(piece))))
    };
    let mut from = Some([0; 16]);
    while let Some(first) = from {
        let mut candidates = named_by(archive, doomed(), first).await?;
        from = (candidates.len() > MOST_CANDIDATES).then(|| candidates.pop_last()).flatten().map(|(name, _)| name);
        if !candidates.is_empty() {
            spare_the_needed(archive, &timeline, needed, &mut candidates).await?;
            ensure!(
                archive.destination().newest_from(writer.id).await? == Some(writer.id),
                "another writer has taken over"
            );
            delete_bodies(archive, candidates).await?;
        }
    }
    doomed().try_for_each_concurrent(DELETIONS_AT_ONCE, |(id, number)| archive.delete_piece(id, number)).await?;
    for id in archive.destination().generations().await?.into_iter().filter(|id| *id < boundary) {
        archive.delete_generation(id).await?;
    }
    Ok(())
}

fn bodies_in(log: &Log) -> impl Iterator<Item = (Blob, u64)> {
    let segments = log.commits.iter().flat_map(Commit::edits).filter_map(Edit::segment);
    segments.filter_map(|(_, segment)| Some((segment.apart()?, Slice::count(segment))))
}

/// The first bodies from the name `first` on, and one more if there are more.
async fn named_by(
    archive: &Archive,
    pieces: impl Stream<Item = Result<(GenerationId, u64)>>,
    first: [u8; 16],
) -> Result<Candidates> {
    let mut logs = pin!(pieces.map_ok(|(id, number)| archive.log(id, number)).try_buffered(LOGS_AT_ONCE));
    let mut candidates = Candidates::new();
    while let Some(log) = logs.next().await {
        if log.as_ref().is_err_and(anyhow::Error::is::<Unusable>) {
            continue;
        }
        for (blob, slices) in bodies_in(&log?).filter(|(blob, _)| blob.name >= first) {
            candidates.insert(blob.name, (blob, slices));
            if candidates.len() > MOST_CANDIDATES + 1 {
                candidates.pop_last();
            }
        }
    }
    Ok(candidates)
}

async fn spare_the_needed(
    archive: &Archive,
    timeline: &Timeline,
    needed: u64,
    candidates: &mut Candidates,
) -> Result<()> {
    let read = |number| timeline.log(archive, number);
    let mut logs = stream::iter(needed..timeline.end()).map(read).buffered(LOGS_AT_ONCE);
    while let Some(log) = logs.try_next().await? {
        for (blob, _) in bodies_in(&log) {
            candidates.remove(&blob.name);
        }
    }
    Ok(())
}

/// The last slice goes first, since it is what says that a body is whole.
async fn delete_bodies(archive: &Archive, bodies: Candidates) -> Result<()> {
    let delete = |(blob, slices): (Blob, u64)| async move {
        for index in (0..slices).rev() {
            archive.delete_slice(blob, index).await?;
        }
        Ok(())
    };
    stream::iter(bodies.into_values()).map(Ok).try_for_each_concurrent(DELETIONS_AT_ONCE, delete).await
}
