//! Against RustCrypto's MD5, which shares no code with this one.

use std::sync::Arc;
use std::time::Duration;

use fearless_simd::Level;
use futures_util::future::join_all;
use md5::Digest as _;
use proptest::collection::vec;
use proptest::prelude::*;
use tokio::time::timeout;

use super::Md5;
use super::lanes::{self, BLOCK, LANES, Lane, Words};
use super::workers::Md5Workers;
use crate::resources::BodyThreads;
use crate::testing::{block_on, seeded};

#[derive(Clone)]
struct Machine(Arc<BodyThreads>, Arc<Md5Workers>);

fn machine() -> Machine {
    let threads = BodyThreads::new().unwrap();
    Machine(threads.clone(), Md5Workers::new(threads))
}

async fn assert_agrees(Machine(threads, workers): Machine, body: Vec<u8>, sizes: Vec<usize>) {
    let _counted = threads.count_upload();
    let (mut ours, mut rest) = (Md5::new(&workers, None), &body[..]);
    for size in sizes {
        ours.update(rest.split_off(..size).unwrap()).await;
    }
    assert_eq!(ours.finish().await, *md5::Md5::digest(&body));
}

fn assert_each_lane_agrees(starts: &[Words], blocks: usize, compress: impl Fn(&mut [Lane])) {
    let bodies: Vec<_> = starts.iter().map(|_| random_bytes(blocks * BLOCK)).collect();
    let (mut together, mut alone) = (starts.to_vec(), starts.to_vec());
    compress(&mut together.iter_mut().zip(bodies.iter().map(|body| body.as_chunks().0)).collect::<Vec<_>>());
    for (words, body) in alone.iter_mut().zip(&bodies) {
        body.as_chunks().0.iter().for_each(|block| fast_md5::transform(words, block));
    }
    assert_eq!(together, alone);
}

/// All that this processor has, since each is compiled to code of its own.
fn instruction_sets() -> Vec<Level> {
    let best = Level::new();
    let levels = [
        Some(Level::baseline()),
        #[cfg(target_arch = "x86_64")]
        best.as_sse4_2().map(Level::Sse4_2),
        #[cfg(target_arch = "x86_64")]
        best.as_avx2().map(Level::Avx2),
        Some(best),
    ];
    levels.into_iter().flatten().collect()
}

fn random_bytes(count: usize) -> Vec<u8> {
    let mut bytes = vec![0; count];
    rand::fill(&mut bytes[..]);
    bytes
}

#[test]
fn every_length_is_padded_rightly() {
    (0..=3 * BLOCK).for_each(|length| block_on(assert_agrees(machine(), random_bytes(length), vec![length])));
}

#[test]
fn abandoned_bodies_give_their_buffers_back() {
    let (machine, body) = (machine(), random_bytes(1 << 20));
    let abandon_some = async {
        for _ in 0..10 {
            Md5::new(&machine.1, None).update(&body).await;
        }
        assert_agrees(machine, body, vec![1 << 20]).await;
    };
    block_on(async { timeout(Duration::from_mins(1), abandon_some).await }).expect("the buffers ran out");
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn lanes_do_not_mix(starts in vec(any::<Words>(), 1..=LANES), blocks in 0..5usize) {
        assert_each_lane_agrees(&starts, blocks, lanes::compress);
        for level in instruction_sets() {
            assert_each_lane_agrees(&starts, blocks, |lanes| lanes::compress_in_vectors(level, lanes));
        }
    }

    #[test]
    fn bodies_that_arrive_together_agree_however_they_are_cut(
        bodies in vec(vec(prop_oneof![0..200usize, 4000..4200usize, 0..200_000usize], 0..8), 1..2 * LANES),
    ) {
        let machine = machine();
        let receive =
            |sizes: Vec<usize>| tokio::spawn(assert_agrees(machine.clone(), random_bytes(sizes.iter().sum()), sizes));
        let outcomes = block_on(async { join_all(bodies.into_iter().map(receive)).await });
        prop_assert!(outcomes.iter().all(Result::is_ok));
    }
}
