//! The threads that hash and write large bodies.
//!
//! A thread that wakes usually takes a core from whatever runs there, which gets a lone upload through soonest. Among
//! many uploads it only interrupts the receiving of others, and a client on the same node. So their work goes to
//! threads that keep their share of the CPU but wait their turn.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::task::{JoinHandle, spawn_blocking};

use super::threads::{FILE_THREADS, SideRuntime};
use crate::platform;

pub const MANY_UPLOADS: usize = 3;
/// Short uploads overlap only now and then, so work goes to the waiting threads for this long after there were many.
const AFTER_MANY: Duration = Duration::from_secs(1);

pub struct BodyThreads {
    uploads: AtomicUsize,
    last_had_many: Mutex<Option<Instant>>,
    non_preempting: SideRuntime,
}

/// Counts one large, fast upload for as long as it lives.
pub struct CountedUpload(Arc<BodyThreads>);

impl BodyThreads {
    pub fn new() -> io::Result<Arc<Self>> {
        let non_preempting = SideRuntime::pool("bulk", FILE_THREADS, platform::stop_preempting)?;
        Ok(Arc::new(Self { uploads: 0.into(), last_had_many: Mutex::default(), non_preempting }))
    }

    pub fn count_upload(self: &Arc<Self>) -> CountedUpload {
        self.uploads.fetch_add(1, Ordering::Relaxed);
        CountedUpload(self.clone())
    }

    pub fn has_many_uploads(&self) -> bool {
        self.uploads.load(Ordering::Relaxed) >= MANY_UPLOADS
    }

    pub fn spawn<T: Send + 'static>(&self, work: impl FnOnce() -> T + Send + 'static) -> JoinHandle<T> {
        if self.has_many_uploads() {
            *self.last_had_many.lock() = Some(Instant::now());
        }
        let had_many = self.last_had_many.lock().is_some_and(|last| last.elapsed() < AFTER_MANY);
        if had_many { self.non_preempting.spawn_blocking(work) } else { spawn_blocking(work) }
    }
}

impl Drop for CountedUpload {
    fn drop(&mut self) {
        self.0.uploads.fetch_sub(1, Ordering::Relaxed);
    }
}
