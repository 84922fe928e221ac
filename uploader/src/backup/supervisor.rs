//! Picks the one server that writes the backup, follows the configuration, and bounds what is held for the backup.

use std::sync::Arc;
use std::time::Duration;

use stowage_crds::backup::Backup;
use tokio::sync::watch;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::state::State;
use super::writer;
use crate::error::Result;
use crate::model::FORMAT;
use crate::store::{Capacity, Store, Tx};

const LOOK: Duration = Duration::from_secs(1);
/// How often a server without a `backup` looks whether another has left the recording on.
const RARE_LOOK: Duration = Duration::from_mins(1);
/// What is held for the backup may take this part of the volume.
const SHARE: u64 = 10;
/// A backup that is so far behind may hold no more than uploads have left.
const BEHIND: Duration = Duration::from_secs(10);
/// Without this, a full volume on a slow link could never finish a base.
const ALWAYS_HELD: u64 = 4 << 20;
const HANDING_OVER: Duration = Duration::from_secs(1);

/// Works until `finish`, and then ships what is left. The caller bounds the time for that.
pub async fn keep_backing_up(
    store: Arc<Store>,
    mut config: watch::Receiver<Option<Backup>>,
    finish: CancellationToken,
) {
    while !finish.is_cancelled() {
        let backup = config.borrow_and_update().clone();
        let work = async {
            match &backup {
                Some(backup) => take_turns(&store, backup, &finish).await,
                None => drop(finish.run_until_cancelled(keep_recording_off(&store)).await),
            }
        };
        tokio::select! { () = work => {}, Ok(()) = config.changed() => {} }
        if backup.is_some() {
            // Otherwise the others find out by the missing heartbeats.
            drop(timeout(HANDING_OVER, hand_over(&store)).await);
        }
    }
}

async fn take_turns(store: &Arc<Store>, backup: &Backup, finish: &CancellationToken) {
    while !finish.is_cancelled() {
        if become_writer(store).await.unwrap_or(false) {
            tokio::select! { () = writer::run(store, backup, finish) => {}, () = watch_over(store) => {} }
        } else {
            finish.run_until_cancelled(sleep(LOOK)).await;
        }
    }
}

fn has_other_writer(tx: &mut Tx, state: &State, me: Option<i64>) -> Result<bool> {
    let other = state.writer.filter(|writer| me.is_some_and(|me| me != *writer));
    Ok(other.is_some() && tx.running_servers()?.into_iter().any(|server| Some(server) == other))
}

async fn become_writer(store: &Store) -> Result<bool> {
    let (me, among_others) = (store.catalog.server(), store.catalog.id_among_others());
    // Servers of an earlier format would not record their changes.
    let is_free = move |tx: &mut Tx| {
        let state = State::read(tx)?;
        Ok((tx.format()? == FORMAT && !has_other_writer(tx, &state, among_others)?).then_some(state))
    };
    let take = move |tx: &mut Tx| {
        is_free(tx)?.map(|state| State { writer: Some(me), is_writing: false, ..state }.store(tx)).transpose()
    };
    Ok(store.catalog.scan(is_free).await?.is_some() && store.catalog.write_essential(take).await?.is_some())
}

async fn hand_over(store: &Store) -> Result<()> {
    let me = store.catalog.server();
    let leave = move |tx: &mut Tx| match State::read(tx)? {
        state if state.writer == Some(me) => {
            State { writer: None, is_writing: false, failure: None, ..state }.store(tx)
        }
        _ => Ok(()),
    };
    store.catalog.write_essential(leave).await
}

/// Returns when the writer must begin again: another has taken its place, or the backup has got a gap.
async fn watch_over(store: &Store) {
    loop {
        sleep(LOOK).await;
        if matches!(may_go_on(store).await, Ok(false)) {
            return;
        }
    }
}

async fn may_go_on(store: &Store) -> Result<bool> {
    let (me, capacity) = (store.catalog.server(), store.capacity());
    let look = move |tx: &mut Tx| {
        let state = State::read(tx)?;
        let has_gap = if tx.is_recording()? {
            holds_too_much(tx, capacity)?
        } else {
            state.based.is_some() || state.base.is_some()
        };
        Ok((state.writer == Some(me), has_gap))
    };
    let (is_writer, has_gap) = store.catalog.scan(look).await?;
    if is_writer && has_gap {
        store.catalog.write_essential(open_gap).await?;
        tracing::error!("the backup has a gap: the volume has no room for what it lacks, so that was dropped");
    }
    Ok(is_writer && !has_gap)
}

fn holds_too_much(tx: &mut Tx, capacity: Capacity) -> Result<bool> {
    let unshipped = tx.unshipped(0)?;
    let is_behind = unshipped.oldest.is_some_and(|oldest| oldest.elapsed() > BEHIND);
    let share = capacity.total / SHARE;
    Ok(unshipped.held_bytes > if is_behind { share.min(capacity.for_uploads().max(ALWAYS_HELD)) } else { share })
}

fn open_gap(tx: &mut Tx) -> Result<()> {
    let mut state = State::read(tx)?;
    state.open_gap(tx)?;
    state.store(tx)
}

/// Ends a recording that nobody ships. A lone server looks once.
async fn keep_recording_off(store: &Store) {
    let me = store.catalog.id_among_others();
    let end = move |tx: &mut Tx| {
        let state = State::read(tx)?;
        if has_other_writer(tx, &state, me)? { Ok(()) } else { open_gap(tx) }
    };
    loop {
        match store.catalog.scan(|tx| tx.is_recording()).await {
            Ok(false) if me.is_none() => return std::future::pending().await,
            Ok(false) => sleep(RARE_LOOK).await,
            Ok(true) => {
                // A replica that has the `backup` gets the time to take over.
                sleep(if me.is_some() { BEHIND } else { LOOK }).await;
                drop(store.catalog.write_essential(end).await);
            }
            Err(_) => sleep(LOOK).await,
        }
    }
}
