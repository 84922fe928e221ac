//! Ships the recorded commits in order, with their small bodies, and makes a base when one is due.

use std::time::{Duration, Instant};

use anyhow::Result;
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;

use super::packing::{Ready, prepare};
use super::shared::{RETRY, Writer};
use crate::backup::archive::Base;
use crate::backup::state::State;
use crate::store::{Scan, Tx};
use crate::time::Millis;

const LOOK: Duration = Duration::from_millis(250);
/// A piece is shipped once it weighs so much, or so long after the one before. Stores charge by the request.
const FULL: u64 = 2 << 20;
const INTERVAL: Duration = Duration::from_secs(2);
/// So many pieces are worth a new base, even if nothing can be pruned: a restore fetches each.
const LONG_LOG: u64 = 10_000;

struct Shipper<'a> {
    writer: &'a Writer,
    ready: Option<Ready>,
    shipped_at: Option<Instant>,
}

/// Returns once nothing is left after `finish`.
pub async fn keep_shipping(writer: &Writer, finish: &CancellationToken) {
    let mut shipper = Shipper { writer, ready: None, shipped_at: None };
    loop {
        let is_finishing = finish.is_cancelled();
        match writer.ledger.observe("log", shipper.step(is_finishing).await).await {
            Some(true) => {}
            Some(false) if is_finishing => return,
            Some(false) => drop(finish.run_until_cancelled(sleep(LOOK)).await),
            None => sleep(RETRY).await,
        }
    }
}

impl Shipper<'_> {
    /// Returns whether there was anything to do.
    async fn step(&mut self, is_finishing: bool) -> Result<bool> {
        if self.ready.is_none() {
            let look = |tx: &mut Tx| Ok((State::read(tx)?, tx.commits_to_ship(FULL)?));
            let (state, waiting) = self.writer.ledger.store.catalog.scan(look).await?;
            let ends_base = state.base.as_ref().is_some_and(|base| matches!(base.scan, Scan::Done(_)));
            let is_due = is_finishing
                || (ends_base && state.based.is_none())
                || self.shipped_at.is_none_or(|at| at.elapsed() >= INTERVAL);
            // Under a steady load there is always a commit to ship, so a base is completed first.
            if self.complete_base(&state).await? {
                return Ok(true);
            }
            match waiting.filter(|(_, is_full)| *is_full || is_due) {
                Some((last_commit, _)) => self.ready = Some(prepare(self.writer, &state, last_commit).await?),
                None if is_finishing => return Ok(false),
                None => return self.advance_base(&state).await,
            }
        }
        self.send().await.map(|()| true)
    }

    async fn send(&mut self) -> Result<()> {
        let Some(ready) = &mut self.ready else { return Ok(()) };
        let (Writer { ledger, archive, id, .. }, number, summary) = (self.writer, ready.number, ready.summary);
        archive.put_piece(*id, number, &ready.sealed, std::mem::replace(&mut ready.was_sent, true)).await?;
        ledger.update(move |tx, state| summary.arrived(tx, state)).await?;
        (self.ready, self.shipped_at) = (None, Some(Instant::now()));
        Ok(())
    }

    /// Begins a base, or records its next page.
    async fn advance_base(&self, state: &State) -> Result<bool> {
        let ledger = &self.writer.ledger;
        let Some(base) = &state.base else {
            let is_old = state.based.is_none_or(|based| based.plus_days(self.writer.keep_days) <= Millis::now());
            let would_help = state.has_garbage || state.damaged > 0 || state.end - state.based_on_piece > LONG_LOG;
            if is_old && would_help {
                ledger.update(|tx, state| state.begin_base(tx)).await?;
            }
            return Ok(is_old && would_help);
        };
        if matches!(base.scan, Scan::Done(_)) || !ledger.store.catalog.scan(|tx| tx.has_room_for_a_page()).await? {
            return Ok(false);
        }
        let next_page = |tx: &mut Tx, state: &mut State| {
            let is_recording = tx.is_recording()?;
            if let Some(base) = state.base.as_mut().filter(|_| is_recording) {
                base.scan = tx.repeat_page(base.scan.clone(), base.began)?;
            }
            Ok(is_recording)
        };
        Ok(ledger.update(next_page).await?)
    }

    async fn complete_base(&self, state: &State) -> Result<bool> {
        let Writer { ledger, archive, id, base_completed, .. } = self.writer;
        let Some((first, Scan::Done(pages_end))) = state.base.clone().map(|base| (base.first_piece, base.scan)) else {
            return Ok(false);
        };
        if ledger.store.catalog.scan(|tx| tx.unshipped(0)).await?.settled < pages_end {
            return Ok(false);
        }
        let completed =
            archive.put_base(&Base { generation: *id, first, end: state.end, completed: Millis::now() }).await?;
        let complete = move |_: &mut Tx, state: &mut State| {
            state.based_on_piece = state.end;
            if state.base.take().is_some() && state.based.replace(completed).is_none() {
                state.advance(completed);
                state.earliest.get_or_insert(completed);
                state.gap.iter_mut().for_each(|(_, to)| *to = Some(completed));
            }
            Ok(())
        };
        ledger.update(complete).await?;
        base_completed.notify_one();
        tracing::info!(pieces = state.end - first, "the backup has a complete copy of the bucket");
        Ok(true)
    }
}
