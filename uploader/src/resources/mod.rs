//! The buffers and threads that one server's transfers share. Nothing here is global, so servers can share a process.

mod body_threads;
mod buffers;
mod frame_pool;
mod threads;

use std::io;
use std::sync::Arc;

pub use self::body_threads::{BodyThreads, CountedUpload, MANY_UPLOADS};
pub use self::buffers::{Buffer, Buffers};
pub use self::frame_pool::{BATCH_FRAMES, BATCH_SLACK, FramePool, Frames, PoolUser};
pub use self::threads::{SideRuntime, main_runtime};

/// 16 MiB for all uploads, and 8 MiB for all downloads.
const WRITTEN_FRAMES: usize = 512;
const READ_FRAMES: usize = 256;

#[derive(Clone)]
pub struct Resources {
    pub for_writing: Arc<FramePool>,
    pub for_reading: Arc<FramePool>,
    pub body_threads: Arc<BodyThreads>,
}

impl Resources {
    /// Allocates no buffer and starts no thread until one is needed.
    pub fn new() -> io::Result<Self> {
        Ok(Self {
            for_writing: FramePool::new(WRITTEN_FRAMES),
            for_reading: FramePool::new(READ_FRAMES),
            body_threads: BodyThreads::new()?,
        })
    }

    /// While memory is scarce, buffers that only add speed are neither lent nor kept.
    pub fn set_memory_scarce(&self, is_scarce: bool) {
        self.for_writing.set_scarce(is_scarce);
        self.for_reading.set_scarce(is_scarce);
    }
}
