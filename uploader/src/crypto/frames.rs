//! The stored form of a segment's bytes: chunks of 32 KiB, each in a frame that can be checked alone.
//!
//! ```text
//! plain       chunk                    | CRC-32C
//! encrypted   AES-256-GCM(chunk) | tag | CRC-32C
//! ```
//!
//! The CRC covers the stored bytes, so damage is found without any key. It is mixed with the segment's
//! salt and the chunk's index, so a sound frame in the wrong place is damage too.

use aws_lc_rs::aead::{Aad, LessSafeKey, Nonce};

use super::key::Key;
use crate::error::{Error, Result};

pub const CHUNK: usize = 32 * 1024;
const TAG: usize = 16;
const CRC: usize = 4;
pub const LARGEST_FRAME: usize = CHUNK + TAG + CRC;

/// Where a segment's frames lie, and whether they are intact.
#[derive(Clone, Copy)]
pub struct Layout {
    pub salt: [u8; 16],
    pub encrypted: bool,
}

impl Layout {
    /// What a frame adds to its chunk.
    pub fn trailer(self) -> usize {
        if self.encrypted { TAG + CRC } else { CRC }
    }

    pub fn frame(self) -> usize {
        CHUNK + self.trailer()
    }

    /// The number of frames that hold `size` bytes. An empty segment has one.
    pub fn frames(size: u64) -> u64 {
        size.div_ceil(CHUNK as u64).max(1)
    }

    pub fn stored_size(self, size: u64) -> u64 {
        size + Self::frames(size) * self.trailer() as u64
    }

    pub fn check(self, index: u64, frame: &[u8]) -> Result<()> {
        match frame.split_last_chunk::<CRC>() {
            Some((stored, crc)) if frame.len() >= self.trailer() && *crc == self.crc(index, stored) => Ok(()),
            _ => Err(Error::damaged(format!("chunk {index} fails its checksum"))),
        }
    }

    fn crc(self, index: u64, stored: &[u8]) -> [u8; CRC] {
        let mut position = [0; 24];
        position[..16].copy_from_slice(&self.salt);
        position[16..].copy_from_slice(&index.to_be_bytes());
        (crc_fast::crc32_iscsi(stored) ^ crc_fast::crc32_iscsi(&position)).to_be_bytes()
    }
}

/// Seals and opens the frames of one segment.
pub struct Codec {
    pub layout: Layout,
    cipher: Option<LessSafeKey>,
}

impl Codec {
    pub fn new(salt: [u8; 16], data_key: Option<&Key>) -> Self {
        Self { layout: Layout { salt, encrypted: data_key.is_some() }, cipher: data_key.map(|key| key.cipher(&salt)) }
    }

    /// Seals frames in place, from the one numbered `first`. Each holds a chunk and room for its trailer.
    pub fn seal(&self, first: u64, frames: &mut [u8], ends_segment: bool) -> Result<()> {
        let last = first + frames.len().div_ceil(self.layout.frame()) as u64 - 1;
        for (index, frame) in (first..).zip(frames.chunks_mut(self.layout.frame())) {
            let (stored, crc) = frame.split_at_mut(frame.len() - CRC);
            if let Some(cipher) = &self.cipher {
                let (chunk, room) = stored.split_at_mut(stored.len() - TAG);
                let nonce = nonce(index, ends_segment && index == last);
                let tag = cipher.seal_in_place_separate_tag(nonce, Aad::empty(), chunk).map_err(Error::internal)?;
                room.copy_from_slice(tag.as_ref());
            }
            crc.copy_from_slice(&self.layout.crc(index, stored));
        }
        Ok(())
    }

    /// Opens one frame in place, which leaves its chunk at the front.
    pub fn open(&self, index: u64, frame: &mut [u8], ends_segment: bool) -> Result<()> {
        self.layout.check(index, frame)?;
        if let Some(cipher) = &self.cipher {
            let sealed = frame.len() - CRC;
            cipher
                .open_in_place(nonce(index, ends_segment), Aad::empty(), &mut frame[..sealed])
                .map_err(|_| Error::damaged(format!("chunk {index} fails authentication")))?;
        }
        Ok(())
    }
}

/// Binds a chunk to its index and to being the last, so chunks cannot be moved or cut off.
fn nonce(index: u64, last: bool) -> Nonce {
    let mut nonce = [0; 12];
    nonce[..8].copy_from_slice(&index.to_be_bytes());
    nonce[11] = last.into();
    Nonce::assume_unique_for_key(nonce)
}
