//! Reads a file as it is stored, a slice at a time, for a backup. Everything here blocks.

use std::io::Read as _;

use super::recheck::Recheck;
use super::stored::small;
use crate::crypto::frames::{CHUNK, Layout};
use crate::error::{Code, Error, Result};
use crate::model::Segment;
use crate::store::volumes::{Volumes, unreadable};

const FRAMES: u64 = 128;

/// The frames that hold 4 MiB of a segment, or its rest.
#[derive(Clone)]
pub struct Slice {
    pub segment: Segment,
    pub index: u64,
}

impl Slice {
    pub fn count(segment: &Segment) -> u64 {
        Layout::frames(segment.size).div_ceil(FRAMES)
    }

    pub fn is_last(&self) -> bool {
        self.index + 1 == Self::count(&self.segment)
    }

    /// Without what the frames add.
    pub fn size(&self) -> u64 {
        let whole = FRAMES * CHUNK as u64;
        whole.min(self.segment.size - self.index * whole)
    }

    /// The most that frames with `size` bytes take.
    pub fn room(size: u64) -> usize {
        small(Layout { salt: [0; 16], encrypted: true }.stored_size(size))
    }

    /// Whether so many bytes can be all of its frames.
    pub fn has_length(&self, length: u64) -> bool {
        [false, true]
            .into_iter()
            .any(|encrypted| Layout { salt: self.segment.salt, encrypted }.stored_size(self.size()) == length)
    }

    /// Whether `bytes` are its sound frames.
    pub fn is_sound(&self, bytes: &[u8]) -> bool {
        let plain = Layout { salt: self.segment.salt, encrypted: false };
        self.check(Layout { encrypted: bytes.len() as u64 > plain.stored_size(self.size()), ..plain }, bytes).is_ok()
    }

    fn check(&self, layout: Layout, bytes: &[u8]) -> Result<()> {
        if bytes.len() as u64 != layout.stored_size(self.size()) {
            return Err(Error::damaged("it is cut short"));
        }
        (self.index * FRAMES..)
            .zip(bytes.chunks(layout.frame()))
            .try_for_each(|(index, frame)| layout.check(index, frame))
    }

    /// Adds the slice to `bytes`. What is left of a damaged one is added as it is, and the damage is returned.
    pub(in crate::store) fn read(
        &self,
        volumes: &Volumes,
        recheck: Recheck,
        bytes: &mut Vec<u8>,
    ) -> Result<Option<Error>> {
        let start = bytes.len();
        let outcome = recheck.settle(|| {
            bytes.truncate(start);
            self.read_and_check(volumes, bytes)
        });
        match outcome {
            Err(error) if error.code == Code::Damaged => Ok(Some(error)),
            outcome => outcome.map(|()| None),
        }
    }

    fn read_and_check(&self, volumes: &Volumes, bytes: &mut Vec<u8>) -> Result<()> {
        let Segment { size, salt, blob: Some(blob), .. } = self.segment else { return Ok(()) };
        let file = volumes.holding(blob)?.open(blob)?;
        // Only a version says whether its segments are encrypted, and it may be gone. The length tells as well.
        let plain = Layout { salt, encrypted: false };
        let layout = Layout { salt, encrypted: file.length()? > plain.stored_size(size) };
        let start = bytes.len();
        let rest = file.into_stream(self.index * FRAMES * layout.frame() as u64)?;
        rest.take(layout.stored_size(self.size())).read_to_end(bytes).map_err(unreadable)?;
        self.check(layout, &bytes[start..])
    }

    /// Whether the whole file is there and sound.
    pub fn is_intact(segment: &Segment, volumes: &Volumes) -> bool {
        (0..Self::count(segment))
            .all(|index| Self { segment: segment.clone(), index }.read_and_check(volumes, &mut Vec::new()).is_ok())
    }
}
