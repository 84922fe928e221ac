//! The MD5 of a body, which its ETag needs, and which costs more than anything else in a large upload.
//!
//! This file cuts the body into blocks. `workers` hashes them on other threads while more arrive, and
//! `lanes` lets one thread hash several bodies at once.

mod lanes;
#[cfg(test)]
mod tests;
mod workers;

use std::sync::Arc;

use self::lanes::{BLOCK, Block};
pub use self::workers::Md5Workers;
use self::workers::Stream;

/// Handing bytes to another thread costs more than hashing a body this small.
const SMALL_BODY: u64 = 32 << 10;

pub struct Md5<'a> {
    stream: Stream<'a>,
    length: u64,
    /// Its size, if that was announced.
    expected: u64,
    /// The last `length % BLOCK` bytes, at its front.
    partial: Block,
}

impl<'a> Md5<'a> {
    pub fn new(workers: &'a Arc<Md5Workers>, expected: Option<u64>) -> Self {
        let start = [0x6745_2301, 0xefcd_ab89, 0x98ba_dcfe, 0x1032_5476];
        Self { stream: Stream::new(workers, start), length: 0, expected: expected.unwrap_or(0), partial: [0; BLOCK] }
    }

    /// Waits only while the workers are too far behind.
    pub async fn update(&mut self, data: &[u8]) {
        let filled = self.filled();
        self.length += data.len() as u64;
        let (lacking, data) = data.split_at(data.len().min((BLOCK - filled) % BLOCK));
        self.partial[filled..][..lacking.len()].copy_from_slice(lacking);
        let is_small = self.length.max(self.expected) <= SMALL_BODY;
        if filled + lacking.len() == BLOCK {
            self.stream.add(&[self.partial], is_small).await;
        }
        let (blocks, rest) = data.as_chunks();
        self.stream.add(blocks, is_small).await;
        self.partial[..rest.len()].copy_from_slice(rest);
    }

    pub async fn finish(self) -> [u8; 16] {
        let mut last = [[0; BLOCK]; 2];
        let filled = self.filled();
        let bits = self.length.wrapping_mul(8).to_le_bytes();
        last[0][..filled].copy_from_slice(&self.partial[..filled]);
        last[0][filled] = 0x80;
        let last = &mut last[..(filled + 1 + bits.len()).div_ceil(BLOCK)];
        last[last.len() - 1][BLOCK - bits.len()..].copy_from_slice(&bits);

        let mut words = self.stream.caught_up().await;
        lanes::compress(&mut [(&mut words, last)]);
        std::array::from_fn(|index| words[index / 4].to_le_bytes()[index % 4])
    }

    fn filled(&self) -> usize {
        usize::from(self.length.to_le_bytes()[0]) % BLOCK
    }
}
