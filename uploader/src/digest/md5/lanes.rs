//! MD5's compression function (RFC 1321, section 3.4) for several messages at once.
//!
//! Each of MD5's steps needs the one before, so one message leaves most of a core idle. Two or three are interleaved
//! in the ordinary registers. More share vector registers, where a step is slower but serves eight.

#![expect(clippy::inline_always, reason = "words must stay in registers, and vector code under its CPU features")]

use std::array;
use std::hint::black_box;
use std::ops::{BitAnd, BitOr, BitXor, Not};

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, u32x8};

pub const BLOCK: usize = 64;
pub type Block = [u8; BLOCK];
pub type Words = [u32; 4];
/// A message's words so far, and its next blocks.
pub type Lane<'a> = (&'a mut Words, &'a [Block]);

pub const LANES: usize = 8;

#[rustfmt::skip]
const SINES: [u32; 64] = [
    0xd76a_a478, 0xe8c7_b756, 0x2420_70db, 0xc1bd_ceee, 0xf57c_0faf, 0x4787_c62a, 0xa830_4613, 0xfd46_9501,
    0x6980_98d8, 0x8b44_f7af, 0xffff_5bb1, 0x895c_d7be, 0x6b90_1122, 0xfd98_7193, 0xa679_438e, 0x49b4_0821,
    0xf61e_2562, 0xc040_b340, 0x265e_5a51, 0xe9b6_c7aa, 0xd62f_105d, 0x0244_1453, 0xd8a1_e681, 0xe7d3_fbc8,
    0x21e1_cde6, 0xc337_07d6, 0xf4d5_0d87, 0x455a_14ed, 0xa9e3_e905, 0xfcef_a3f8, 0x676f_02d9, 0x8d2a_4c8a,
    0xfffa_3942, 0x8771_f681, 0x6d9d_6122, 0xfde5_380c, 0xa4be_ea44, 0x4bde_cfa9, 0xf6bb_4b60, 0xbebf_bc70,
    0x289b_7ec6, 0xeaa1_27fa, 0xd4ef_3085, 0x0488_1d05, 0xd9d4_d039, 0xe6db_99e5, 0x1fa2_7cf8, 0xc4ac_5665,
    0xf429_2244, 0x432a_ff97, 0xab94_23a7, 0xfc93_a039, 0x655b_59c3, 0x8f0c_cc92, 0xffef_f47d, 0x8584_5dd1,
    0x6fa8_7e4f, 0xfe2c_e6e0, 0xa301_4314, 0x4e08_11a1, 0xf753_7e82, 0xbd3a_f235, 0x2ad7_d2bb, 0xeb86_d391,
];
const ROTATIONS: [[u32; 4]; 4] = [[7, 12, 17, 22], [5, 9, 14, 20], [4, 11, 16, 23], [6, 10, 15, 21]];

/// Adds to each lane's words its blocks. There are at most [`LANES`], and all have equally many blocks.
pub fn compress(lanes: &mut [Lane]) {
    match lanes {
        [(words, blocks)] => blocks.iter().for_each(|block| fast_md5::transform(words, block)),
        [a, b] => interleave([a, b]),
        [a, b, c] => interleave([a, b, c]),
        _ => compress_in_vectors(Level::new(), lanes),
    }
}

pub fn compress_in_vectors(level: Level, lanes: &mut [Lane]) {
    dispatch!(level, simd => in_vectors(simd, lanes));
}

fn interleave<const N: usize>(lanes: [&mut Lane; N]) {
    let mut sums: [Words; N] = array::from_fn(|lane| *lanes[lane].0);
    for index in 0..lanes[0].1.len() {
        add_blocks(&mut sums, &array::from_fn(|lane| decode(&lanes[lane].1[index])));
    }
    for (lane, sum) in lanes.into_iter().zip(sums) {
        *lane.0 = sum;
    }
}

#[inline(always)]
fn in_vectors<S: Simd>(simd: S, lanes: &mut [Lane]) {
    // Spare lanes repeat the others.
    let all: [(Words, &[Block]); LANES] =
        array::from_fn(|lane| &lanes[lane % lanes.len()]).map(|lane| (*lane.0, lane.1));
    let mut sums = [array::from_fn(|word| u32x8::load_array(simd, all.map(|lane| lane.0[word])))];
    for index in 0..all[0].1.len() {
        let mut block = [u32x8::splat(simd, 0); 16];
        for (half, rows) in block.as_chunks_mut().0.iter_mut().enumerate() {
            for (row, lane) in rows.iter_mut().zip(&all) {
                *row = u32x8::from_slice(simd, &decode(&lane.1[index])[8 * half..][..8]);
            }
            transpose(rows);
        }
        add_blocks(&mut sums, &[block]);
    }
    for (index, lane) in lanes.iter_mut().enumerate() {
        *lane.0 = sums[0].map(|word| word[index]);
    }
}

/// Turns eight words of each message into one word of all eight messages, by three perfect shuffles.
#[inline(always)]
fn transpose<S: Simd>(rows: &mut [u32x8<S>; LANES]) {
    for _ in 0..3 {
        let before = *rows;
        for row in 0..4 {
            (rows[2 * row], rows[2 * row + 1]) = before[row].interleave(before[row + 4]);
        }
    }
}

#[inline(always)]
fn decode(block: &Block) -> [u32; 16] {
    let words = block.as_chunks().0;
    array::from_fn(|index| u32::from_le_bytes(words[index]))
}

#[inline(always)]
fn add_blocks<W: Word, const N: usize>(sums: &mut [[W; 4]; N], blocks: &[[W; 16]; N]) {
    let mut words = *sums;
    round::<0, W, N>(&mut words, blocks);
    round::<1, W, N>(&mut words, blocks);
    round::<2, W, N>(&mut words, blocks);
    round::<3, W, N>(&mut words, blocks);
    for (sum, word) in sums.as_flattened_mut().iter_mut().zip(words.as_flattened()) {
        *sum = sum.plus(*word);
    }
}

/// Sixteen steps, in loops short enough for the compiler to unroll.
#[inline(always)]
fn round<const ROUND: usize, W: Word, const N: usize>(lanes: &mut [[W; 4]; N], blocks: &[[W; 16]; N]) {
    for quarter in 0..4 {
        for turn in 0..4 {
            let step = 4 * quarter + turn;
            let position = [step, 5 * step + 1, 3 * step + 5, 7 * step][ROUND] % 16;
            for lane in 0..N {
                let [a, b, c, d] = lanes[lane];
                let mixed = match ROUND {
                    0 => d ^ (b & (c ^ d)),
                    1 => (c & !d).plus(b & d),
                    2 => b ^ c ^ d,
                    _ => c ^ (b | !d),
                };
                let sum = a.plus(blocks[lane][position]).plus_constant(SINES[16 * ROUND + step]).plus(mixed);
                lanes[lane] = [d, sum.rotated(ROTATIONS[ROUND][step % 4]).plus(b), b, c];
            }
        }
    }
}

/// A word of one message, or the same word of eight.
trait Word: Copy + BitAnd<Output = Self> + BitOr<Output = Self> + BitXor<Output = Self> + Not<Output = Self> {
    fn plus(self, other: Self) -> Self;
    fn plus_constant(self, constant: u32) -> Self;
    fn rotated(self, bits: u32) -> Self;
}

impl Word for u32 {
    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        self.wrapping_add(other)
    }

    #[inline(always)]
    fn plus_constant(self, constant: u32) -> Self {
        self.wrapping_add(constant)
    }

    #[inline(always)]
    fn rotated(self, bits: u32) -> Self {
        self.rotate_left(bits)
    }
}

impl<S: Simd> Word for u32x8<S> {
    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        self + other
    }

    #[inline(always)]
    fn plus_constant(self, constant: u32) -> Self {
        // Keeps the compiler from adding it last, where the next step would wait for it.
        black_box(self + constant)
    }

    #[inline(always)]
    fn rotated(self, bits: u32) -> Self {
        (self << bits) | (self >> (32 - bits))
    }
}
