//! Ships the recorded commits in order, with their small bodies, and makes a base when one is due.

use std::time::{Duration, Instant};

use anyhow::Result;
use bytes::Bytes;
use tokio::task::spawn_blocking;
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;

use super::shared::{RETRY, Writer, position};
use crate::backup::archive::{Base, Log, Piece};
use crate::backup::state::State;
use crate::crypto::sealed::OVERHEAD;
use crate::model::{Commit, Edit, Segment};
use crate::store::{Scan, Slice, Store, Tx, export_keys};
use crate::time::Millis;

const LOOK: Duration = Duration::from_millis(250);
/// A piece is shipped once it weighs so much, or so long after the one before. Stores charge by the request.
const FULL: u64 = 3 << 20;
const INTERVAL: Duration = Duration::from_secs(2);

/// A piece that is ready. It stays the same however often it is sent, since any attempt may have arrived.
struct Ready {
    number: u64,
    sealed: Vec<Bytes>,
    was_sent: bool,
    summary: Summary,
}

#[derive(Clone, Copy)]
struct Summary {
    last_commit: i64,
    through: Millis,
    frees_bodies: bool,
    damaged: u64,
}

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
                Some((last_commit, _)) => self.ready = Some(prepare(self.writer, state.end, last_commit).await?),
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
        let arrived = move |tx: &mut Tx, state: &mut State| {
            tx.commits_arrived(summary.last_commit)?;
            state.end = number + 1;
            state.has_garbage |= summary.frees_bodies;
            state.damaged += summary.damaged;
            state.advance(summary.through);
            Ok(())
        };
        ledger.update(arrived).await?;
        (self.ready, self.shipped_at) = (None, Some(Instant::now()));
        Ok(())
    }

    /// Begins a base, or records its next page.
    async fn advance_base(&self, state: &State) -> Result<bool> {
        let ledger = &self.writer.ledger;
        let Some(base) = &state.base else {
            let is_old = state.based.is_none_or(|based| based.plus_days(self.writer.keep_days) <= Millis::now());
            if is_old && state.has_garbage {
                ledger.update(|tx, state| state.begin_base(tx)).await?;
            }
            return Ok(is_old && state.has_garbage);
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

/// A body's place in a piece.
enum Packed {
    /// Its length among the inline bodies.
    Inline(usize),
    File(Segment),
}

async fn prepare(writer: &Writer, number: u64, last_commit: i64) -> Result<Ready> {
    let (store, archive, id, now) = (writer.ledger.store.clone(), writer.archive.clone(), writer.id, Millis::now());
    let (keys, key) = (store.master_keys.clone(), archive.key.clone());
    let read = move |tx: &mut Tx| {
        let (commits, mut inline) = (tx.commits_through(last_commit)?, Vec::new());
        let mut packed = Vec::new();
        for (content, segment) in commits.iter().flat_map(Commit::edits).filter_map(Edit::segment) {
            if segment.blob.is_none() {
                packed.push(Packed::Inline(tx.read_inline(content, segment.number, &mut inline)?));
            } else if segment.apart().is_none() {
                packed.push(Packed::File(segment.clone()));
            }
        }
        let (master_keys, position) = (export_keys(&keys, tx, &key)?, position(tx, number + 1, last_commit, now)?);
        Ok((Log { commits, lengths: Vec::new(), master_keys, position }, packed, inline))
    };
    let (mut log, packed, inline) = store.catalog.scan(read).await?;
    let catalog = store.catalog.clone();
    let seal = move || {
        let (bodies, damaged) = gather(&store, packed, &inline, &mut log.lengths)?;
        let frees_bodies =
            log.commits.iter().flat_map(Commit::edits).any(|edit| matches!(edit, Edit::SegmentsGone { .. }));
        let summary = Summary { last_commit, through: log.position.through, frees_bodies, damaged };
        anyhow::Ok(Ready {
            number,
            sealed: archive.seal_piece(id, number, Piece { log, bodies })?,
            was_sent: false,
            summary,
        })
    };
    let ready = spawn_blocking(seal).await??;
    // A gap may have let the files go while they were read.
    catalog.scan(|tx| tx.unshipped(0)).await?;
    Ok(ready)
}

/// Puts the files between the inline bodies. Returns them all, and how many files are damaged.
fn gather(store: &Store, packed: Vec<Packed>, inline: &[u8], lengths: &mut Vec<usize>) -> Result<(Vec<u8>, u64)> {
    let size = |body: &Packed| if let Packed::File(segment) = body { Slice::room(segment.size) } else { 0 };
    let room = inline.len() + packed.iter().map(size).sum::<usize>() + OVERHEAD;
    let (mut bodies, mut rest, mut damaged) = (Vec::with_capacity(room), inline, 0);
    for body in packed {
        let start = bodies.len();
        match body {
            Packed::Inline(length) => bodies.extend_from_slice(rest.split_off(..length).unwrap_or_default()),
            Packed::File(segment) => {
                damaged += u64::from(store.read_slice(&Slice { segment, index: 0 }, &mut bodies)?.is_some())
            }
        }
        lengths.push(bodies.len() - start);
    }
    Ok((bodies, damaged))
}
