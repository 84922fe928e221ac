//! Reads a segment's frames as they are stored, which needs no key. Everything here blocks.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt as _;

use crate::crypto::frames::Layout;
use crate::error::{Error, Result};
use crate::model::Segment;
use crate::store::volumes::{Volumes, unreadable};

/// How many frames are read from a file at a time, at most.
pub(super) const LARGEST_READ: usize = 16;

/// A segment and what it takes to find its frames.
pub struct Stored<'a> {
    pub segment: &'a Segment,
    pub inline: Option<&'a [u8]>,
    pub encrypted: bool,
}

impl Stored<'_> {
    /// Hands `each` the stored bytes in checked batches, and whether a batch is the last.
    pub fn read_checked(
        &self,
        volumes: &Volumes,
        mut each: impl FnMut(&mut Vec<u8>, bool) -> Result<()>,
    ) -> Result<()> {
        let layout = Layout { salt: self.segment.salt, encrypted: self.encrypted };
        let file = self.segment.blob.map(|blob| volumes.holding(blob)?.open(blob)).transpose()?;
        let count = Layout::frames(self.segment.size);
        for first in (0..count).step_by(LARGEST_READ) {
            let end = count.min(first + LARGEST_READ as u64);
            let mut frames = read_frames(layout, self.segment, file.as_ref(), self.inline, first..end)?;
            (first..).zip(frames.chunks(layout.frame())).try_for_each(|(index, frame)| layout.check(index, frame))?;
            each(&mut frames, end == count)?;
        }
        Ok(())
    }
}

/// The stored bytes of some of a segment's frames, from its file or its inline body.
pub(super) fn read_frames(
    layout: Layout,
    segment: &Segment,
    file: Option<&File>,
    inline: Option<&[u8]>,
    frames: Range<u64>,
) -> Result<Vec<u8>> {
    let offset = |index: u64| (index * layout.frame() as u64).min(layout.stored_size(segment.size));
    let start = offset(frames.start);
    let end = offset(frames.end);
    let cut_short = || Error::damaged(format!("segment {} is cut short", segment.number));
    let Some(file) = file else {
        return Ok(inline.and_then(|body| body.get(small(start)..small(end))).ok_or_else(cut_short)?.to_vec());
    };
    let mut stored = vec![0; small(end - start)];
    match file.read_exact_at(&mut stored, start) {
        Ok(()) => Ok(stored),
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Err(cut_short()),
        Err(error) => Err(unreadable(error)),
    }
}

pub(super) fn small(offset: u64) -> usize {
    offset.try_into().unwrap_or(usize::MAX)
}
