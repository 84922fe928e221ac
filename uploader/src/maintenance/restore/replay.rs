//! Replays the log into a new catalog, and writes the small bodies that come with it. Everything here blocks.
//!
//! The log does not wait for large bodies, so its last changes may name one that never arrived. Such a change is passed
//! over, and so is every later one of that key. The key is then as it was before, and all others are up to date.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use anyhow::{Context as _, Result};
use futures_util::{StreamExt as _, stream};
use tokio::runtime::Handle;
use tokio_util::task::AbortOnDropHandle;

use super::choice::Source;
use super::site::Site;
use crate::backup::archive::{Losses, Piece, Stretch};
use crate::model::{Blob, BucketId, Change, Edit};
use crate::store::wrapped::WrappedKey;
use crate::store::{Progress, Slice, Tx, UsedKey};

/// How many pieces are fetched ahead, and how many if they are small.
const AHEAD: usize = 4;
const AHEAD_IF_SMALL: usize = 8;
const SMALL: u64 = 256 << 10;

/// What is wrong with the bodies that cannot be had whole, by their segments' salts.
pub type Faults = HashMap<[u8; 16], String>;

pub const DAMAGED_BEFORE: &str = "it was damaged when it was backed up";

#[derive(Default)]
pub struct Replayed {
    /// By their samples' salts.
    pub master_keys: BTreeMap<[u8; 16], UsedKey>,
    /// The newest copy of each, also of those that came after the moment: later ones can still be restored.
    pub wrapped_keys: Vec<WrappedKey>,
    /// The bodies that never arrived, and the keys that lack changes for that. Both are of the last stretch.
    pub lost: Vec<Blob>,
    pub held_back: BTreeSet<(BucketId, String)>,
    pub faults: Faults,
    /// The piece in which it ended.
    pub last_piece: u64,
}

struct Replayer<'a> {
    source: &'a Source,
    /// `None` for a check, which keeps no body.
    site: Option<&'a Site>,
    runtime: &'a Handle,
    done: Replayed,
}

pub fn replay(
    tx: &mut Tx,
    source: &Source,
    site: Option<&Site>,
    runtime: &Handle,
    progress: &dyn Progress,
) -> Result<Replayed> {
    let stretches = &source.plan.stretches;
    let count: u64 = stretches.iter().map(|stretch| stretch.pieces.end - stretch.pieces.start).sum();
    progress.begin("Replaying the log", count);
    let ahead = if source.plan.bytes < count * SMALL && count > 1000 { AHEAD_IF_SMALL } else { AHEAD };
    let mut replayer = Replayer { source, site, runtime, done: Replayed::default() };
    for stretch in stretches {
        replayer.done.lost.clear();
        replayer.done.held_back.clear();
        replayer.done.last_piece = stretch.pieces.start;
        let fetch = |number| {
            let (archive, id) = (source.archive.clone(), source.timeline.writer_of(number));
            AbortOnDropHandle::new(runtime.spawn(async move { archive.piece(id?, number).await }))
        };
        let mut pieces = stream::iter(stretch.pieces.clone()).map(fetch).buffered(ahead);
        for number in stretch.pieces.clone() {
            let piece = runtime.block_on(pieces.next()).context("the log has ended early")???;
            progress.advance(1);
            replayer.done.last_piece = number;
            if !replayer.replay_piece(tx, stretch, number, piece)? {
                break;
            }
        }
    }
    for later in source.timeline.master_keys.iter().filter(|key| key.wrapped.is_some()) {
        replayer.done.master_keys.entry(later.sample.salt).and_modify(|key| key.clone_from(later));
    }
    replayer.done.note_wrapped(source.timeline.wrapped_keys.clone());
    tx.end_replay()?;
    Ok(replayer.done)
}

impl Replayed {
    fn note_wrapped(&mut self, newer: Vec<WrappedKey>) {
        self.wrapped_keys.retain(|old| newer.iter().all(|new| new.label.id != old.label.id));
        self.wrapped_keys.extend(newer);
    }
}

impl Replayer<'_> {
    /// Returns whether the stretch goes on.
    fn replay_piece(
        &mut self,
        tx: &mut Tx,
        stretch: &Stretch,
        number: u64,
        Piece { log, bodies }: Piece,
    ) -> Result<bool> {
        self.done.note_wrapped(log.wrapped_keys);
        for key in log.master_keys {
            if key.wrapped.is_some() || !self.done.master_keys.contains_key(&key.sample.salt) {
                self.done.master_keys.insert(key.sample.salt, key);
            }
        }
        let (is_base, mut rest) = (number < self.source.plan.base.end, &bodies[..]);
        let mut bodies = log.lengths.into_iter().map(|length| rest.split_off(..length).unwrap_or_default());
        for commit in log.commits {
            if !is_base && stretch.until.is_some_and(|until| commit.time > until.time && commit.id > until.after) {
                return Ok(false);
            }
            tx.use_ids_through(commit.id)?;
            for change in commit.changes {
                let applies =
                    if change.repeats { is_base } else { self.is_whole(&change, commit.id, &stretch.losses)? };
                for edit in change.edits {
                    let is_packed = edit.segment().is_some_and(|(_, segment)| segment.apart().is_none());
                    let body = is_packed.then(|| bodies.next().context("a piece lacks a body")).transpose()?;
                    if applies {
                        self.apply(tx, edit, body)?;
                    }
                }
            }
        }
        Ok(true)
    }

    /// Whether its bodies have arrived, and those of its key's earlier changes.
    fn is_whole(&mut self, change: &Change, commit: i64, losses: &Losses) -> Result<bool> {
        let keys = || change.edits.iter().filter_map(Edit::key).map(|(bucket, key)| (bucket, key.to_owned()));
        let mut is_whole = self.done.held_back.is_empty() || keys().all(|key| !self.done.held_back.contains(&key));
        for (_, segment) in change.edits.iter().filter_map(Edit::segment) {
            let Some(blob) = segment.apart().filter(|_| is_whole) else { continue };
            is_whole = match losses {
                Losses::Known(lost) => !lost.contains(&blob),
                Losses::From(unsettled) if commit < *unsettled => true,
                Losses::From(_) => {
                    self.runtime.block_on(self.source.archive.slice_length(blob, Slice::count(segment) - 1))?.is_some()
                }
            };
            self.done.lost.extend(Some(blob).filter(|_| !is_whole));
        }
        if !is_whole {
            self.done.held_back.extend(keys());
        }
        Ok(is_whole)
    }

    fn apply(&mut self, tx: &mut Tx, mut edit: Edit, body: Option<&[u8]>) -> Result<()> {
        let mut inline = None;
        if let Edit::Segment { segment, .. } = &mut edit {
            if body.is_some_and(|body| !Slice { segment: segment.clone(), index: 0 }.is_sound(body)) {
                self.done.faults.insert(segment.salt, DAMAGED_BEFORE.to_owned());
            }
            match (self.site, &mut segment.blob) {
                (Some(site), Some(blob)) => {
                    *blob = site.place(*blob);
                    body.map(|body| site.write(*blob, body)).transpose()?;
                }
                (Some(_), None) => inline = body.map(<[u8]>::to_vec),
                (None, _) => {}
            }
        }
        tx.discarded = Some(Vec::new());
        tx.replay(edit, inline)?;
        for (blob, _) in tx.discarded.take().unwrap_or_default() {
            self.site.map(|site| site.remove(blob)).transpose()?;
        }
        Ok(())
    }
}
