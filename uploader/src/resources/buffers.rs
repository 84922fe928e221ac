//! Large buffers, kept for the next upload.
//!
//! The allocator would hand their pages back to the kernel and fault them in again, which costs more than filling
//! them. It would also keep some for every thread, so that memory grew with the number of cores.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;
use tokio::sync::{Semaphore, SemaphorePermit};

/// A fixed number of buffers, each made when it is first needed.
pub struct Buffers {
    capacity: usize,
    free: Semaphore,
    made: Mutex<Vec<Vec<u8>>>,
    is_scarce: AtomicBool,
}

/// Bytes that go back to their [`Buffers`], if they came from any, when dropped.
#[derive(Default)]
pub struct Buffer {
    bytes: Vec<u8>,
    home: Option<Arc<Buffers>>,
}

impl Buffers {
    pub fn new(count: usize, capacity: usize) -> Arc<Self> {
        Arc::new(Self { capacity, free: Semaphore::new(count), made: Mutex::default(), is_scarce: false.into() })
    }

    pub async fn take(self: &Arc<Self>) -> Buffer {
        self.lend(self.free.acquire().await.expect("the semaphore is never closed"))
    }

    /// For work that can do without.
    pub fn try_take(self: &Arc<Self>) -> Option<Buffer> {
        self.free.try_acquire().ok().filter(|_| !self.is_scarce()).map(|permit| self.lend(permit))
    }

    pub(super) fn set_scarce(&self, is_scarce: bool) {
        self.is_scarce.store(is_scarce, Ordering::Relaxed);
        if is_scarce {
            self.made.lock().clear();
        }
    }

    fn is_scarce(&self) -> bool {
        self.is_scarce.load(Ordering::Relaxed)
    }

    /// The buffer gives the permit back.
    fn lend(self: &Arc<Self>, permit: SemaphorePermit) -> Buffer {
        permit.forget();
        let bytes = self.made.lock().pop().unwrap_or_else(|| Vec::with_capacity(self.capacity));
        Buffer { bytes, home: Some(self.clone()) }
    }
}

impl Buffer {
    pub fn is_borrowed(&self) -> bool {
        self.home.is_some()
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        let Some(home) = &self.home else { return };
        let mut bytes = std::mem::take(&mut self.bytes);
        if !home.is_scarce() {
            bytes.clear();
            home.made.lock().push(bytes);
        }
        home.free.add_permits(1);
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
