//! Large buffers, kept for the next upload.
//!
//! The allocator would hand their pages back to the kernel and fault them in again, which costs more than filling
//! them. It would also keep some for every thread, so that memory grew with the number of cores.

use std::ops::{Deref, DerefMut};

use parking_lot::Mutex;
use tokio::sync::{Semaphore, SemaphorePermit};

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
}

impl Buffers {
    pub const fn new(count: usize, capacity: usize) -> Self {
        Self { capacity, free: Semaphore::const_new(count), made: Mutex::new(Vec::new()) }
    }

    pub async fn take(&'static self) -> Buffer {
        self.lend(self.free.acquire().await.expect("the semaphore is never closed"))
    }

    pub fn try_take(&'static self) -> Option<Buffer> {
        self.free.try_acquire().ok().map(|permit| self.lend(permit))
    }

    fn lend(&'static self, permit: SemaphorePermit<'static>) -> Buffer {
        let bytes = self.made.lock().pop().unwrap_or_else(|| Vec::with_capacity(self.capacity));
        Buffer { bytes, home: Some((self, permit)) }
    }
}

impl Buffer {
    pub fn is_borrowed(&self) -> bool {
        self.home.is_some()
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        if let Some((home, _)) = self.home {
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
