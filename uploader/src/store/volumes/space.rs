//! Keeps a volume from filling so far that objects can no longer be deleted.
//!
//! Deleting is a catalog write, and needs room. So uploads stop short of a margin, other changes stop a little way
//! into it, and a ballast file is given up if something else eats the rest.

use std::io;
use std::path::{Path, PathBuf};

use parking_lot::Mutex;

use super::names::BALLAST;
use crate::error::{Error, Result};
use crate::{files, platform};

const LARGEST_MARGIN: u64 = 16 << 20;
/// With more than this to spare, nothing is likely to write the volume full between two measurements.
const PLENTY: u64 = 1 << 30;

#[derive(Clone, Copy, Default)]
pub struct Capacity {
    pub free: u64,
    pub total: u64,
}

impl Capacity {
    pub fn for_uploads(self) -> u64 {
        self.free.saturating_sub(self.margin())
    }

    fn margin(self) -> u64 {
        (self.total / 8).min(LARGEST_MARGIN)
    }
}

/// Only [`measure`](Self::measure) touches the volume. The rest goes by what it found last.
pub struct Space {
    root: PathBuf,
    ballast: Option<PathBuf>,
    measuring: Mutex<()>,
    last: Mutex<Measurement>,
}

#[derive(Clone, Copy, Default)]
struct Measurement {
    capacity: Capacity,
    /// The free bytes, less those of a ballast that is missing and those claimed since.
    spare: u64,
}

impl Space {
    pub fn new(root: &Path, holds_catalog: bool) -> Self {
        let ballast = holds_catalog.then(|| root.join(BALLAST));
        Self { root: root.to_owned(), ballast, measuring: Mutex::default(), last: Mutex::default() }
    }

    pub fn capacity(&self) -> Capacity {
        self.last.lock().capacity
    }

    /// Fails unless an upload of `bytes` would fit.
    pub fn expect(&self, bytes: u64) -> Result<()> {
        self.take(bytes, 0)
    }

    /// Counts `bytes` of an upload as written, or fails if they do not fit.
    pub fn claim(&self, bytes: u64) -> Result<()> {
        self.take(bytes, bytes)
    }

    /// Whether a change that frees nothing may still be made: an ACL, a hold or a delete marker.
    pub fn has_room_for_changes(&self) -> bool {
        let Measurement { capacity, spare } = *self.last.lock();
        spare > capacity.margin() / 4 * 3
    }

    pub fn is_nearly_full(&self) -> bool {
        self.last.lock().spare < PLENTY
    }

    /// Whether so much of the margin is gone that deleting must write no more than it has to.
    pub fn is_exhausted(&self) -> bool {
        let Measurement { capacity, spare } = *self.last.lock();
        spare <= capacity.margin() / 2
    }

    /// Also gives up or restores the ballast, as the free space asks. Blocks.
    pub fn measure(&self) -> io::Result<()> {
        let _alone = self.measuring.lock();
        let stats = rustix::fs::statvfs(&self.root)?;
        let bytes = |blocks: u64| blocks.saturating_mul(stats.f_frsize);
        let capacity = Capacity { free: bytes(stats.f_bavail), total: bytes(stats.f_blocks) };
        let owed = self.ballast.as_ref().map_or(0, |ballast| adjust(ballast, capacity));
        *self.last.lock() = Measurement { capacity, spare: capacity.free.saturating_sub(owed) };
        Ok(())
    }

    fn take(&self, needed: u64, used: u64) -> Result<()> {
        let mut last = self.last.lock();
        if last.spare.saturating_sub(last.capacity.margin()) <= needed {
            return Err(Error::volume_full());
        }
        last.spare -= used;
        Ok(())
    }
}

/// Returns how much of the free space that was measured belongs to the ballast.
fn adjust(ballast: &Path, capacity: Capacity) -> u64 {
    let margin = capacity.margin();
    // Where nothing can be allocated, or on a volume that has turned read-only, the margin alone has to do.
    if ballast.metadata().is_ok_and(|metadata| metadata.len() > 0) {
        if capacity.free < margin / 2 {
            // The blocks are free only once the removal is on disk.
            drop(files::remove_if_present(ballast).and_then(|()| files::sync_parent(ballast)));
        }
        return 0;
    }
    if capacity.free > 2 * margin {
        drop(files::open_lock(ballast).map(|file| platform::allocate(&file, margin)));
    }
    margin
}
