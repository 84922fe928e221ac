//! Large buffers, kept for the next upload.
//!
//! The allocator would hand their pages back to the kernel and fault them in again, which costs more than filling
//! them. It would also keep some for every thread, so that memory grew with the number of cores.

use std::ops::{Deref, DerefMut};
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;
use tokio::sync::{Semaphore, SemaphorePermit};

use super::frames::LARGEST_FRAME;
use super::sink::SLACK;

pub const BATCH_FRAMES: usize = 32;
/// 16 MiB for all uploads, so that many at once cost little more memory than a few.
pub static BATCHES: Buffers = Buffers::new(16, BATCH_FRAMES * LARGEST_FRAME + SLACK);

static IS_SCARCE: AtomicBool = AtomicBool::new(false);

/// While memory is scarce, buffers that only add speed are neither lent nor kept.
pub fn set_memory_scarce(is_scarce: bool) {
    IS_SCARCE.store(is_scarce, Ordering::Relaxed);
    if is_scarce {
        BATCHES.made.lock().clear();
    }
}

pub(super) fn is_memory_scarce() -> bool {
    IS_SCARCE.load(Ordering::Relaxed)
}

/// A fixed number of buffers, each made when it is first needed.
pub struct Buffers {
    capacity: usize,
    free: Semaphore,
    made: Mutex<Vec<Vec<u8>>>,
}

/// Bytes that go back to their [`Buffers`], if they came from any, when dropped.
#[derive(Default)]
pub struct Buffer {
    bytes: Vec<u8>,
    home: Option<(&'static Buffers, SemaphorePermit<'static>)>,
    is_optional: bool,
}

impl Buffers {
    pub const fn new(count: usize, capacity: usize) -> Self {
        Self { capacity, free: Semaphore::const_new(count), made: Mutex::new(Vec::new()) }
    }

    pub async fn take(&'static self) -> Buffer {
        self.lend(self.free.acquire().await.expect("the semaphore is never closed"))
    }

    /// For work that can do without.
    pub fn try_take(&'static self) -> Option<Buffer> {
        let mut buffer = self.lend(self.free.try_acquire().ok().filter(|_| !is_memory_scarce())?);
        buffer.is_optional = true;
        Some(buffer)
    }

    fn lend(&'static self, permit: SemaphorePermit<'static>) -> Buffer {
        let bytes = self.made.lock().pop().unwrap_or_else(|| Vec::with_capacity(self.capacity));
        Buffer { bytes, home: Some((self, permit)), is_optional: false }
    }
}

impl Buffer {
    pub fn is_borrowed(&self) -> bool {
        self.home.is_some()
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        if let Some((home, _)) = self.home
            && !(self.is_optional && is_memory_scarce())
        {
            self.bytes.clear();
            home.made.lock().push(std::mem::take(&mut self.bytes));
        }
    }
}

impl Deref for Buffer {
    type Target = Vec<u8>;

    fn deref(&self) -> &Vec<u8> {
        &self.bytes
    }
}

impl DerefMut for Buffer {
    fn deref_mut(&mut self) -> &mut Vec<u8> {
        &mut self.bytes
    }
}
