//! Reads a segment's frames as they are stored, which needs no key. Everything here blocks.

use std::io;
use std::ops::Range;

use crate::crypto::frames::Layout;
use crate::error::{Error, Result};
use crate::model::Segment;
use crate::store::volumes::{BlobFile, Volumes, Way, unreadable};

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
        let origin = Origin { layout, segment: self.segment, file: file.as_ref(), inline: self.inline };
        for first in (0..count).step_by(LARGEST_READ) {
            let end = count.min(first + LARGEST_READ as u64);
            let mut frames = Vec::new();
            origin.read(first..end, &mut frames, Way::ThroughCache)?;
            (first..).zip(frames.chunks(layout.frame())).try_for_each(|(index, frame)| layout.check(index, frame))?;
            each(&mut frames, end == count)?;
        }
        Ok(())
    }
}

/// A segment's open file, or its inline body.
pub(super) struct Origin<'a> {
    pub layout: Layout,
    pub segment: &'a Segment,
    pub file: Option<&'a BlobFile>,
    pub inline: Option<&'a [u8]>,
}

impl Origin<'_> {
    /// Reads some frames as they are stored, and returns where in `buffer` they are.
    pub fn read(&self, frames: Range<u64>, buffer: &mut Vec<u8>, way: Way) -> Result<Range<usize>> {
        let Self { layout, segment, file, inline } = *self;
        let offset = |index: u64| (index * layout.frame() as u64).min(layout.stored_size(segment.size));
        let (start, end) = (offset(frames.start), offset(frames.end));
        let length = small(end - start);
        let cut_short = || Error::damaged(format!("segment {} is cut short", segment.number));
        let Some(file) = file else {
            inline.and_then(|body| body.get(small(start)..small(end))).ok_or_else(cut_short)?.clone_into(buffer);
            return Ok(0..length);
        };
        match file.read(buffer, start, length, way) {
            Ok(first) => Ok(first..first + length),
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Err(cut_short()),
            Err(error) => Err(unreadable(error)),
        }
    }
}

pub(super) fn small(offset: u64) -> usize {
    offset.try_into().unwrap_or(usize::MAX)
}
