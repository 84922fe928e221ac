//! Finds the segments that a request needs, without reading the others.
//!
//! A segment's row has its size but not its offset. So for a content of many segments, the server remembers where
//! each block of them begins. Segments are only ever added at the end, which leaves those offsets true.

use std::collections::HashMap;
use std::ops::Range;

use parking_lot::Mutex;

use crate::error::{Error, Result};
use crate::model::{ContentId, Extent, Object, Placed, Segment, Shape};
use crate::store::catalog::Tx;

/// How many segments make a block.
const BLOCK: usize = 16;
/// An outline of 10,000 segments takes 10 KiB.
const MOST_OUTLINES: usize = 256;

/// Some segments in order, and the frames of one that is kept inline.
pub(super) type Excerpt = (Vec<Placed>, Option<Vec<u8>>);

pub(super) fn has_many_segments(object: &Object) -> bool {
    matches!(object.shape, Shape::Multipart { parts: count, .. } | Shape::Appendable { appends: count, .. }
        if usize::from(count) > 2 * BLOCK)
}

pub(super) fn read_all(tx: &mut Tx, object: &Object) -> Result<Excerpt> {
    let (segments, inline) = tx.content_of(object)?;
    Ok((place(segments, 0, 0), inline))
}

#[derive(Default)]
pub(super) struct Outlines(Mutex<HashMap<ContentId, Outline>>);

impl Outlines {
    /// Reads at least the segments of `extent`.
    pub fn read(&self, tx: &mut Tx, object: &Object, extent: &Extent) -> Result<Excerpt> {
        if *extent == Extent::All || !has_many_segments(object) {
            return read_all(tx, object);
        }
        let known = self.0.lock().get(&object.content).cloned();
        let outline = match known.map(|known| known.extend(tx, object)).transpose()?.flatten() {
            Some(outline) => outline,
            None => Outline::default().with(&read_all(tx, object)?.0),
        };
        let mut placed = Vec::new();
        for blocks in outline.blocks_of(extent) {
            placed.extend(outline.read(tx, object, blocks)?);
        }
        self.remember(object.content, outline);
        Ok((placed, None))
    }

    fn remember(&self, content: ContentId, outline: Outline) {
        let mut outlines = self.0.lock();
        if outlines.len() == MOST_OUTLINES
            && !outlines.contains_key(&content)
            && let Some(&evicted) = outlines.keys().nth(rand::random_range(0..MOST_OUTLINES))
        {
            outlines.remove(&evicted);
        }
        outlines.insert(content, outline);
    }
}

#[derive(Clone, Default)]
struct Outline {
    /// The number and the offset of each block's first segment.
    blocks: Vec<(u16, u64)>,
    /// Of the last block's first segment. A database that lost its last commits gives a content's id out again.
    salt: [u8; 16],
}

impl Outline {
    /// Adds the blocks that begin among `placed`.
    fn with(mut self, placed: &[Placed]) -> Self {
        for Placed { start, segment, .. } in placed.iter().step_by(BLOCK) {
            self.blocks.push((segment.number, *start));
            self.salt = segment.salt;
        }
        self
    }

    /// Takes in what has been appended. `None` if this is not the outline of `object`.
    fn extend(mut self, tx: &mut Tx, object: &Object) -> Result<Option<Self>> {
        let Some((number, start)) = self.blocks.pop() else { return Ok(None) };
        let rest = place(tx.segments(object.content, number..=u16::MAX, usize::MAX)?, self.blocks.len(), start);
        let fits = rest.first().is_some_and(|first| first.segment.salt == self.salt) && ends_at(&rest, object.size);
        Ok(fits.then(|| self.with(&rest)))
    }

    /// The runs of blocks that hold `extent`, in order and none twice.
    fn blocks_of(&self, extent: &Extent) -> Vec<Range<usize>> {
        let begun_by = |offset: u64| self.blocks.partition_point(|(_, start)| *start <= offset);
        let blocks = |range: &Range<u64>| begun_by(range.start) - 1..begun_by(range.end.saturating_sub(1));
        let mut wanted: Vec<usize> = match extent {
            Extent::Nothing => Vec::new(),
            Extent::Bytes(ranges) => ranges.iter().flat_map(blocks).collect(),
            Extent::Segments(indexes) => {
                (indexes.start / BLOCK..indexes.end.div_ceil(BLOCK).min(self.blocks.len())).collect()
            }
            Extent::All => (0..self.blocks.len()).collect(),
        };
        wanted.sort_unstable();
        wanted.dedup();
        wanted.chunk_by(|block, next| block + 1 == *next).map(|run| run[0]..run[0] + run.len()).collect()
    }

    fn read(&self, tx: &mut Tx, object: &Object, blocks: Range<usize>) -> Result<Vec<Placed>> {
        let (first, start) = self.blocks[blocks.start];
        let (last, end) = self.blocks.get(blocks.end).map_or((u16::MAX, object.size), |(next, end)| (next - 1, *end));
        let placed = place(tx.segments(object.content, first..=last, usize::MAX)?, blocks.start, start);
        // With a row missing, those after it would pass for other bytes.
        if ends_at(&placed, end) { Ok(placed) } else { Err(Error::damaged("its segments do not add up to its size")) }
    }
}

/// Lays out segments, the first of which begins `block` at the offset `start`.
pub(super) fn place(segments: Vec<Segment>, block: usize, mut start: u64) -> Vec<Placed> {
    let place_next = |(segment, index)| {
        let placed = Placed { index, start, segment };
        start = placed.span().end;
        placed
    };
    segments.into_iter().zip(block * BLOCK..).map(place_next).collect()
}

fn ends_at(placed: &[Placed], end: u64) -> bool {
    placed.last().is_some_and(|last| last.span().end == end)
}
