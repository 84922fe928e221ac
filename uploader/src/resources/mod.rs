//! The buffers and threads that one server's transfers share. Nothing here is global, so servers can share a process.

mod body_threads;
mod buffers;
mod read_ahead;
mod threads;

use std::io;
use std::sync::Arc;

pub use self::body_threads::{BodyThreads, CountedUpload, MANY_UPLOADS};
pub use self::buffers::{Buffer, Buffers};
pub use self::read_ahead::{CountedReader, ReadAhead};
pub use self::threads::{SideRuntime, main_runtime};
use crate::crypto::frames::LARGEST_FRAME;
use crate::platform::PAGE;

pub const BATCH_FRAMES: usize = 32;
/// 16 MiB for all uploads, so that many at once cost little more memory than a few.
const BATCHES: usize = 16;
/// A batch with this much spare capacity is aligned in place for a direct write.
pub const BATCH_SLACK: usize = 2 * PAGE;

#[derive(Clone)]
pub struct Resources {
    /// For the frames that an upload writes at once.
    pub batches: Arc<Buffers>,
    pub read_ahead: Arc<ReadAhead>,
    pub body_threads: Arc<BodyThreads>,
}

impl Resources {
    /// Allocates no buffer and starts no thread until one is needed.
    pub fn new() -> io::Result<Self> {
        Ok(Self {
            batches: Buffers::new(BATCHES, BATCH_FRAMES * LARGEST_FRAME + BATCH_SLACK),
            read_ahead: ReadAhead::new(),
            body_threads: BodyThreads::new()?,
        })
    }

    /// While memory is scarce, buffers that only add speed are neither lent nor kept.
    pub fn set_memory_scarce(&self, is_scarce: bool) {
        self.batches.set_scarce(is_scarce);
        self.read_ahead.set_scarce(is_scarce);
    }
}
