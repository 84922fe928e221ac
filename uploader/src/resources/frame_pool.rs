//! Room for the frames that fast transfers move at once, so that many cost little more memory than a few.
//!
//! Buffers are kept for the next transfer. The allocator would hand their pages back to the kernel and fault them in
//! again, which costs more than filling them.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use parking_lot::Mutex;

use crate::crypto::frames::LARGEST_FRAME;
use crate::platform::PAGE;

/// The most frames in a buffer. Every buffer has a power of two.
pub const BATCH_FRAMES: usize = 32;
/// With this much spare capacity, a buffer can be aligned in place for a direct read or write.
pub const BATCH_SLACK: usize = 3 * PAGE;

pub struct FramePool {
    frames: usize,
    users: AtomicUsize,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    lent: usize,
    /// By the logarithm of their frames.
    kept: [Vec<Vec<u8>>; BATCH_FRAMES.ilog2() as usize + 1],
    is_scarce: bool,
}

/// Counts one transfer for as long as it lives.
pub struct PoolUser(Arc<FramePool>);

/// Bytes that go back to their pool, if they came from one, when dropped.
#[derive(Default)]
pub struct Frames {
    bytes: Vec<u8>,
    loan: Option<(Arc<FramePool>, usize)>,
}

impl FramePool {
    pub(super) fn new(frames: usize) -> Arc<Self> {
        Arc::new(Self { frames, users: 0.into(), state: Mutex::default() })
    }

    pub fn count_user(self: &Arc<Self>) -> PoolUser {
        self.users.fetch_add(1, Ordering::Relaxed);
        PoolUser(self.clone())
    }

    pub(super) fn set_scarce(&self, is_scarce: bool) {
        let mut state = self.state.lock();
        state.is_scarce = is_scarce;
        if is_scarce {
            state.kept = Default::default();
        }
    }
}

impl PoolUser {
    /// Room for `wanted` frames, or for as many as are free and fair.
    /// It has what its last user left in it, which spares a reader the zeroing.
    pub fn borrow(&self, wanted: usize) -> Option<Frames> {
        let pool = &self.0;
        let fair = (pool.frames / pool.users.load(Ordering::Relaxed)).clamp(1, BATCH_FRAMES);
        let mut state = pool.state.lock();
        let free = if state.is_scarce { 0 } else { pool.frames - state.lent };
        let size = wanted.next_power_of_two().min(fair).min(free).checked_ilog2()? as usize;
        state.lent += 1 << size;
        let bytes = state.kept[size].pop().unwrap_or_else(|| {
            state.keep_at_most(pool.frames);
            Vec::with_capacity((LARGEST_FRAME << size) + BATCH_SLACK)
        });
        Some(Frames { bytes, loan: Some((pool.clone(), size)) })
    }

    /// Whether half of the pool is free.
    pub fn has_plenty(&self) -> bool {
        self.0.state.lock().lent <= self.0.frames / 2
    }
}

impl State {
    /// Frees kept buffers, the largest first, until they and the lent ones have no more than `frames`.
    fn keep_at_most(&mut self, frames: usize) {
        let mut room = frames - self.lent;
        for (size, kept) in self.kept.iter_mut().enumerate() {
            kept.truncate(room >> size);
            room -= kept.len() << size;
        }
    }
}

impl Drop for PoolUser {
    fn drop(&mut self) {
        self.0.users.fetch_sub(1, Ordering::Relaxed);
    }
}

impl Frames {
    /// How many frames it has room for, if it is borrowed.
    pub fn borrowed(&self) -> Option<usize> {
        self.loan.as_ref().map(|(_, size)| 1 << size)
    }
}

impl Drop for Frames {
    fn drop(&mut self) {
        let Some((pool, size)) = &self.loan else { return };
        let mut state = pool.state.lock();
        state.lent -= 1 << size;
        if !state.is_scarce {
            state.kept[*size].push(std::mem::take(&mut self.bytes));
        }
    }
}

impl Deref for Frames {
    type Target = Vec<u8>;

    fn deref(&self) -> &Vec<u8> {
        &self.bytes
    }
}

impl DerefMut for Frames {
    fn deref_mut(&mut self) -> &mut Vec<u8> {
        &mut self.bytes
    }
}

impl AsRef<[u8]> for Frames {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::{FramePool, Frames};

    #[test]
    fn users_share_alike() {
        let pool = FramePool::new(64);
        let users: Vec<_> = (0..5).map(|_| pool.count_user()).collect();
        let sizes = [32, 3, 0].map(|wanted| users[0].borrow(wanted)?.borrowed());
        assert_eq!(sizes, [Some(8), Some(4), Some(1)]);
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(64))]

        #[test]
        fn what_is_lent_and_kept_never_passes_the_bound(steps in vec(0..40usize, 0..80)) {
            let pool = FramePool::new(64);
            let (user, mut held) = (pool.count_user(), Vec::new());
            for step in steps {
                if step % 3 == 0 { drop(held.pop()) } else { held.extend(user.borrow(step)) }
                let kept: usize = pool.state.lock().kept.iter().enumerate().map(|(size, kept)| kept.len() << size).sum();
                prop_assert!(kept + held.iter().filter_map(Frames::borrowed).sum::<usize>() <= 64);
            }
        }
    }
}
