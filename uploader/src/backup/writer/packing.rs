//! Makes a piece of the commits that wait, and their small bodies.

use std::time::Duration;

use anyhow::Result;
use bytes::Bytes;

use super::shared::{Writer, position};
use crate::backup::archive::{Log, Piece, Position};
use crate::backup::state::State;
use crate::crypto::sealed::OVERHEAD;
use crate::model::{Commit, Edit, Segment};
use crate::store::{Recheck, Slice, Store, Tx, export_keys, wrapped};
use crate::time::Millis;

/// Replicas' clocks may differ by this without counting as set back.
const SKEW: Duration = Duration::from_secs(1);

/// A piece that is ready. It stays the same however often it is sent, since any attempt may have arrived.
pub struct Ready {
    pub number: u64,
    pub sealed: Vec<Bytes>,
    pub was_sent: bool,
    pub summary: Summary,
}

/// What the catalog must hear of a piece.
#[derive(Clone, Copy)]
pub struct Summary {
    last_commit: Option<(i64, Millis)>,
    position: Position,
    frees_bodies: bool,
    damaged: u64,
}

impl Summary {
    pub fn of(log: &Log, damaged: u64) -> Self {
        Self {
            last_commit: log.commits.last().map(|commit| (commit.id, commit.time)),
            position: log.position,
            frees_bodies: log
                .commits
                .iter()
                .flat_map(Commit::edits)
                .any(|edit| matches!(edit, Edit::SegmentsGone { .. })),
            damaged,
        }
    }

    pub fn arrived(self, tx: &mut Tx, state: &mut State) -> crate::error::Result<()> {
        if let Some((id, time)) = self.last_commit {
            tx.commits_arrived(id)?;
            state.last_time = time;
        }
        (state.end, state.setback) = (self.position.end, self.position.setback);
        state.has_garbage |= self.frees_bodies;
        state.damaged += self.damaged;
        state.advance(self.position.through);
        Ok(())
    }
}

/// A body's place in a piece.
enum Packed {
    /// Its length among the inline bodies.
    Inline(usize),
    File(Segment),
}

pub async fn prepare(writer: &Writer, state: &State, last_commit: i64) -> Result<Ready> {
    let (number, earlier_setback, earlier_time) = (state.end, state.setback, state.last_time);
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
        let times: Vec<_> = [earlier_time].into_iter().chain(commits.iter().map(|commit| commit.time)).collect();
        let setback =
            if times.windows(2).any(|pair| pair[1].plus(SKEW) < pair[0]) { Some(number) } else { earlier_setback };
        let (master_keys, position) =
            (export_keys(&keys, tx, &key)?, position(tx, number + 1, setback, last_commit, now)?);
        let wrapped_keys = wrapped::load_if_sound(tx)?;
        Ok((Log { commits, lengths: Vec::new(), master_keys, wrapped_keys, position, earlier_setback }, packed, inline))
    };
    let (mut log, packed, inline) = store.catalog.scan(read).await?;
    let catalog = store.catalog.clone();
    let seal = move || {
        let (bodies, damaged) = gather(&store, packed, &inline, &mut log.lengths)?;
        let summary = Summary::of(&log, damaged);
        anyhow::Ok(Ready {
            number,
            sealed: archive.seal_piece(id, number, Piece { log, bodies })?,
            was_sent: false,
            summary,
        })
    };
    let ready = writer.log_thread.spawn_blocking(seal).await??;
    // A gap may have let the files go while they were read.
    catalog.scan(|tx| tx.unshipped(0)).await?;
    Ok(ready)
}

/// Puts the files between the inline bodies. Returns them all, and how many files are damaged.
fn gather(store: &Store, packed: Vec<Packed>, inline: &[u8], lengths: &mut Vec<usize>) -> Result<(Vec<u8>, u64)> {
    let size = |body: &Packed| if let Packed::File(segment) = body { Slice::room(segment.size) } else { 0 };
    let room = inline.len() + packed.iter().map(size).sum::<usize>() + OVERHEAD;
    let (mut bodies, mut rest, mut damaged) = (Vec::with_capacity(room), inline, 0);
    let recheck = Recheck::on_any_volume();
    for body in packed {
        let start = bodies.len();
        match body {
            Packed::Inline(length) => bodies.extend_from_slice(rest.split_off(..length).unwrap_or_default()),
            Packed::File(segment) => {
                damaged += u64::from(store.read_slice(&Slice { segment, index: 0 }, recheck, &mut bodies)?.is_some())
            }
        }
        lengths.push(bodies.len() - start);
    }
    Ok((bodies, damaged))
}
