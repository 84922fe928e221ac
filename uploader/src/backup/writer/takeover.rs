//! Begins a generation, if the prefix is empty, or holds a backup that this catalog continues and nobody else writes.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use stowage_crds::backup::Backup;
use tokio::time::sleep;

use super::lease;
use super::shared::{Ledger, RETRY};
use crate::backup::archive::{Archive, Destination, Generation, GenerationId, Start};
use crate::backup::state::{State, Stopped};
use crate::store::Tx;

const REMEMBERED_CLAIMS: usize = 16;

pub async fn take_over(ledger: &Ledger, backup: &Backup) -> Result<(Archive, GenerationId)> {
    let state = ledger.read().await?;
    if let Some(stopped) = state.stopped.clone().filter(|stopped| stopped.address == backup.address()) {
        bail!(stopped);
    }
    let destination = Arc::new(Destination::new(backup)?);
    let newest = destination.newest().await?;
    let archive = match newest {
        Some(id) => {
            let why = "holds a backup that another bucket wrote, or has taken over";
            ensure!(state.generation == newest || state.claimed.contains(&id), Stopped::at(&destination, why));
            let archive = Archive::open(destination, &backup.passphrase, id).await?;
            outwait_lease(ledger, &archive, id, &state).await?;
            catch_up(ledger, &archive, id, &state).await?;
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
        state.claimed.clear();
        Ok(())
    };
    ledger.update(confirm).await?;
    Ok((archive, id))
}

async fn outwait_lease(ledger: &Ledger, archive: &Archive, id: GenerationId, state: &State) -> Result<()> {
    let (mut seen, began) = (archive.lease(id).await?, Instant::now());
    let known = seen.0.renewals.max(state.renewals);
    // A catalog that knows of the last renewal is that writer's, or a copy of it that is only seconds old.
    let wait = match (seen.0.renewals <= state.renewals, state.is_released) {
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
    Ok(())
}

/// A writer that was killed may have shipped one piece more than the catalog knows.
async fn catch_up(ledger: &Ledger, archive: &Archive, id: GenerationId, state: &State) -> Result<()> {
    let end = archive.end_of(id, state.end).await?;
    if end == state.end {
        return Ok(());
    }
    let behind = Stopped::at(archive.destination(), "holds later changes than this bucket has");
    ensure!(end == state.end + 1 && !matches!(state.start, Start::Restored(_)), behind);
    let last = archive.log(id, state.end).await?.commits.pop();
    let adopt = move |tx: &mut Tx, state: &mut State| {
        // After a gap there is nothing left to compare, and nothing will rest on the piece.
        if let Some(last) = last.filter(|_| state.start == Start::Resumed)
            && tx.is_recording()?
        {
            if !tx.is_waiting(&last)? {
                return Ok(false);
            }
            tx.commits_arrived(last.id)?;
        }
        (state.end, state.has_garbage) = (end, true);
        state.base.iter_mut().filter(|_| state.start == Start::Afresh).for_each(|base| base.first_piece = end);
        Ok(true)
    };
    ensure!(ledger.update(adopt).await?, behind);
    Ok(())
}

fn claim(tx: &mut Tx, state: &mut State, newest: Option<GenerationId>) -> crate::error::Result<Generation> {
    if newest.is_none() {
        let State { writer, claimed, restored_at, failure, .. } = std::mem::take(state);
        *state = State { writer, claimed, restored_at, failure, ..State::default() };
    }
    if newest.is_none() || !tx.is_recording()? {
        state.open_gap(tx)?;
        tx.begin_recording()?;
        state.begin_base(tx)?;
    }
    let number = newest.map_or(0, |id| id.number) + 1;
    // An earlier claim that arrives late must lose.
    let earlier = state.claimed.iter().filter(|id| id.number == number).map(|id| id.tag).max();
    let id = GenerationId { number, tag: earlier.unwrap_or(0) + rand::random_range(1..1 << 40) };
    state.claimed.insert(0, id);
    state.claimed.truncate(REMEMBERED_CLAIMS);
    (state.generation, state.is_released) = (newest, false);
    Ok(Generation { id, first_piece: state.end, start: state.start.clone(), restored_at: state.restored_at })
}
