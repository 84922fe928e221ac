//! Keeps a volume from filling so far that objects can no longer be deleted.
//!
//! Deleting is a catalog write, and needs room. So uploads stop short of a margin, and a ballast file
//! is given up if something else eats that margin.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rustix::fs::FallocateFlags;

use super::files;
use crate::error::{Error, Result};

const LARGEST_MARGIN: u64 = 16 << 20;
/// How long a measurement is trusted, less what has been claimed since.
const FRESH: Duration = Duration::from_millis(100);

#[derive(Clone, Copy, Default)]
pub struct Capacity {
    pub free: u64,
    pub total: u64,
}

pub struct Space {
    root: PathBuf,
    ballast: Option<PathBuf>,
    /// The bytes that uploads may still take, and when that was measured.
    room: Mutex<Option<(u64, Instant)>>,
}

impl Space {
    pub fn new(root: &Path, holds_catalog: bool) -> Self {
        Self { root: root.to_owned(), ballast: holds_catalog.then(|| root.join("ballast")), room: Mutex::new(None) }
    }

    pub fn capacity(&self) -> io::Result<Capacity> {
        let stats = rustix::fs::statvfs(&self.root)?;
        Ok(Capacity {
            free: stats.f_bavail.saturating_mul(stats.f_frsize),
            total: stats.f_blocks.saturating_mul(stats.f_frsize),
        })
    }

    /// Fails unless an upload of `bytes` would fit.
    pub fn expect(&self, bytes: u64) -> Result<()> {
        self.take(bytes, 0)
    }

    /// Counts `bytes` as written, or fails if they do not fit.
    pub fn claim(&self, bytes: u64) -> Result<()> {
        self.take(bytes, bytes)
    }

    /// Gives up or restores the ballast, as the free space asks. It measures afresh, because something else
    /// may just have filled the volume.
    pub fn trim(&self) {
        let mut state = self.room.lock();
        // A volume that cannot be measured fails the write that follows, with a better error.
        *state = self.measure().ok().map(|room| (room, Instant::now()));
    }

    fn take(&self, needed: u64, used: u64) -> Result<()> {
        let mut state = self.room.lock();
        let (room, measured) = match *state {
            Some((room, measured)) if room > needed && measured.elapsed() < FRESH => (room, measured),
            _ => (self.measure()?, Instant::now()),
        };
        let fits = room > needed;
        *state = Some((if fits { room - used } else { room }, measured));
        if fits { Ok(()) } else { Err(Error::volume_full()) }
    }

    fn measure(&self) -> io::Result<u64> {
        let Capacity { free, total } = self.capacity()?;
        let margin = (total / 8).min(LARGEST_MARGIN);
        let Some(ballast) = &self.ballast else { return Ok(free.saturating_sub(margin)) };
        if ballast.metadata().is_ok_and(|metadata| metadata.len() > 0) {
            if free < margin / 2 {
                files::remove_if_present(ballast)?;
            }
            return Ok(free.saturating_sub(margin));
        }
        if free > 2 * margin {
            // Without fallocate there is no ballast, and the margin alone has to do.
            drop(File::create(ballast).map(|file| rustix::fs::fallocate(file, FallocateFlags::empty(), 0, margin)));
        }
        Ok(free.saturating_sub(2 * margin))
    }
}
