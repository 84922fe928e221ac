//! The frames that downloads may read beyond one each, so that many at once cost little more memory than a few.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

const SHARED_FRAMES: usize = 256;

pub struct ReadAhead {
    readers: AtomicUsize,
    spare: Arc<Semaphore>,
    is_scarce: AtomicBool,
}

/// Counts one reader for as long as it lives.
pub struct CountedReader(Arc<ReadAhead>);

impl ReadAhead {
    pub(super) fn new() -> Arc<Self> {
        Arc::new(Self { readers: 0.into(), spare: Arc::new(Semaphore::new(SHARED_FRAMES)), is_scarce: false.into() })
    }

    pub fn count_reader(self: &Arc<Self>) -> CountedReader {
        self.readers.fetch_add(1, Ordering::Relaxed);
        CountedReader(self.clone())
    }

    /// The right to hold so many further frames, if they can be spared.
    pub fn borrow(&self, frames: u64) -> Option<OwnedSemaphorePermit> {
        let frames = u32::try_from(frames).ok().filter(|_| !self.is_scarce.load(Ordering::Relaxed))?;
        self.spare.clone().try_acquire_many_owned(frames).ok()
    }

    pub(super) fn set_scarce(&self, is_scarce: bool) {
        self.is_scarce.store(is_scarce, Ordering::Relaxed);
    }
}

impl CountedReader {
    /// How many frames it would get if all readers got alike.
    pub fn fair_share(&self) -> usize {
        SHARED_FRAMES / self.0.readers.load(Ordering::Relaxed)
    }
}

impl Drop for CountedReader {
    fn drop(&mut self) {
        self.0.readers.fetch_sub(1, Ordering::Relaxed);
    }
}
