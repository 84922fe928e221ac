//! Remembers roughly what was read lately. Only what is read again is worth a place in the page cache.

use std::hash::{BuildHasher as _, Hash};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU8, Ordering};

const SLOTS: u64 = 1 << 18;

#[derive(Default)]
pub(super) struct Recent {
    hasher: foldhash::fast::RandomState,
    /// A byte of the hash of whatever fell on each slot last. A wrong match only costs some speed.
    slots: OnceLock<Vec<AtomicU8>>,
}

impl Recent {
    /// Returns whether it had been noted already.
    pub fn note(&self, what: impl Hash) -> bool {
        let slots = self.slots.get_or_init(|| (0..SLOTS).map(|_| AtomicU8::new(0)).collect());
        let hash = self.hasher.hash_one(what);
        let mark = hash.to_be_bytes()[0].max(1);
        slots[usize::try_from(hash % SLOTS).unwrap_or(0)].swap(mark, Ordering::Relaxed) == mark
    }
}
