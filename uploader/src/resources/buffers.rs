//! Buffers of one size that are waited for, and kept for the next user, as in a [`FramePool`](super::FramePool).

use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::Semaphore;

/// A fixed number of buffers, each made when it is first needed.
pub struct Buffers {
    capacity: usize,
    free: Semaphore,
    made: Mutex<Vec<Vec<u8>>>,
}

/// Bytes that go back to their [`Buffers`] when dropped.
pub struct Buffer {
    bytes: Vec<u8>,
    home: Arc<Buffers>,
}

impl Buffers {
    pub fn new(count: usize, capacity: usize) -> Arc<Self> {
        Arc::new(Self { capacity, free: Semaphore::new(count), made: Mutex::default() })
    }

    pub async fn take(self: &Arc<Self>) -> Buffer {
        // The buffer gives the permit back.
        self.free.acquire().await.expect("the semaphore is never closed").forget();
        let bytes = self.made.lock().pop().unwrap_or_else(|| Vec::with_capacity(self.capacity));
        Buffer { bytes, home: self.clone() }
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        self.bytes.clear();
        self.home.made.lock().push(std::mem::take(&mut self.bytes));
        self.home.free.add_permits(1);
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
