//! Begins a generation, if the prefix is empty, or holds a backup that this catalog continues and nobody else writes.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use stowage_crds::backup::{Backup, DEFAULT_KEEP_DAYS};
use tokio::time::sleep;

use super::lease;
use super::packing::Summary;
use super::shared::{Ledger, RETRY, Writer};
use crate::backup::archive::{Archive, Destination, Generation, GenerationId, Start};
use crate::backup::state::{State, Stopped};
use crate::store::Tx;

const REMEMBERED_CLAIMS: usize = 16;

pub async fn take_over(ledger: &Ledger, backup: &Backup) -> Result<Writer> {
    let mut state = ledger.read().await?;
    if let Some(stopped) = state.stopped.clone().filter(|stopped| stopped.address == backup.address()) {
        bail!(stopped);
    }
    let destination = Arc::new(Destination::new(backup)?);
    let newest = destination.newest(state.last_generation()).await?;
    if let Some(left) = state.left.iter().copied().find(|left| Some(left.generation) == newest) {
        state = ledger.update(move |tx, state| state.return_to(tx, left).map(|()| state.clone())).await?;
    }
    let archive = match newest {
        Some(id) => {
            let why = "holds a backup that another bucket wrote, or has taken over";
            ensure!(state.generation == newest || state.claimed.contains(&id), Stopped::at(&destination, why));
            let archive = Archive::open(destination, &backup.passphrase, id).await?;
            let is_last_writer = outwait_lease(ledger, &archive, id, &state).await?;
            catch_up(ledger, &archive, id, &state, is_last_writer).await?;
            archive
        }
        None => Archive::create(destination, &backup.passphrase).await?,
    };
    let generation = ledger.update(move |tx, state| claim(tx, state, newest)).await?;
    let id = generation.id;
    // First, so that no generation is ever seen without one.
    lease::write(ledger, &archive, id).await?;
    archive.put_generation(&generation).await?;
    let confirm = move |_: &mut Tx, state: &mut State| {
        (state.generation, state.start, state.failure, state.stopped) = (Some(id), Start::Resumed, None, None);
        state.is_writing = true;
        state.claimed.clear();
        Ok(())
    };
    ledger.update(confirm).await?;
    Ok(Writer::new(ledger.clone(), archive, id, backup.keep_days.unwrap_or(DEFAULT_KEEP_DAYS))?)
}

/// Returns whether this catalog knows of the last renewal. It is then that writer's, or a copy that is only seconds old.
async fn outwait_lease(ledger: &Ledger, archive: &Archive, id: GenerationId, state: &State) -> Result<bool> {
    let (mut seen, began) = (archive.lease(id).await?, Instant::now());
    let known = seen.0.renewals.max(state.renewals);
    let is_last_writer = known == state.renewals;
    let wait = match (is_last_writer, state.is_released || state.leased_by == state.writer) {
        (true, true) => Duration::ZERO,
        (true, false) => lease::OVERDUE,
        (false, _) => lease::TERM,
    };
    while seen.1.unwrap_or_default().max(began.elapsed()) < wait {
        ledger.observe("takeover", Ok(())).await;
        sleep(RETRY).await;
        seen = archive.lease(id).await?;
        let why = "is being written by a bucket that is still running, of which this one is a copy";
        ensure!(seen.0.renewals <= known, Stopped::at(archive.destination(), why));
    }
    ensure!(archive.destination().newest_from(id).await? <= Some(id), Stopped::taken_over(archive.destination()));
    Ok(is_last_writer)
}

/// A writer that was killed may have shipped one piece more than the catalog knows.
async fn catch_up(
    ledger: &Ledger,
    archive: &Archive,
    id: GenerationId,
    state: &State,
    is_last_writer: bool,
) -> Result<()> {
    let end = archive.end_of(id, state.end).await?;
    if end == state.end {
        return Ok(());
    }
    let behind = Stopped::at(archive.destination(), "holds later changes than this bucket has");
    ensure!(end == state.end + 1 && is_last_writer && !matches!(state.start, Start::Restored(_)), behind);
    let mut log = archive.log(id, state.end).await?;
    let (summary, last) = (Summary::of(&log, 0), log.commits.pop());
    let adopt = move |tx: &mut Tx, state: &mut State| {
        if state.start == Start::Resumed && tx.is_recording()? {
            let is_own = last.map_or(Ok(true), |last| tx.is_waiting(&last))?;
            return is_own.then(|| summary.arrived(tx, state)).transpose().map(|_| is_own);
        }
        // After a gap there is nothing left to compare, and nothing will rest on the piece.
        state.end = end;
        state.base.iter_mut().for_each(|base| base.first_piece = end);
        Ok(true)
    };
    ensure!(ledger.update(adopt).await?, behind);
    Ok(())
}

fn claim(tx: &mut Tx, state: &mut State, newest: Option<GenerationId>) -> crate::error::Result<Generation> {
    if newest.is_none() {
        state.leave(tx)?;
    }
    if !tx.is_recording()? {
        state.open_gap(tx)?;
        tx.begin_recording()?;
        state.begin_base(tx)?;
    }
    let number = newest.or(state.last_generation()).map_or(0, |id| id.number) + 1;
    // An earlier claim that arrives late must lose.
    let earlier = state.claimed.iter().filter(|id| id.number == number).map(|id| id.tag).max();
    let id = GenerationId { number, tag: earlier.unwrap_or(0) + rand::random_range(1..1 << 40) };
    state.claimed.insert(0, id);
    state.claimed.truncate(REMEMBERED_CLAIMS);
    (state.generation, state.leased_by, state.is_released) = (newest, state.writer, false);
    Ok(Generation { id, first_piece: state.end, start: state.start.clone(), obeyed: state.obeyed.clone() })
}
