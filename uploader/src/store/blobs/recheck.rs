//! Tells a stale cache from damage.
//!
//! On a shared volume, this node may still hold what it saw of a file before another node had written it. The file
//! then seems missing, short or full of zeros, until that cache runs out.

use std::time::{Duration, Instant};

use crate::error::{Code, Result};

/// GlusterFS has two such caches in a row, each of a second by default.
const LONGEST: Duration = Duration::from_secs(5);
const PAUSE: Duration = Duration::from_millis(100);

/// The time during which a file that seems damaged is looked at again.
#[derive(Clone, Copy)]
pub struct Recheck(Option<Instant>);

impl Recheck {
    /// For files that the catalog has just been seen to name, and which were therefore complete by now.
    pub fn from_now(shared: bool) -> Self {
        Self(shared.then(|| Instant::now() + LONGEST))
    }

    /// For a backup, which would keep for good what one passing fault of the disk made of a file.
    pub fn on_any_volume() -> Self {
        Self::from_now(true)
    }

    /// How long to wait before looking again, if that may change the `outcome`. The next look must open the file
    /// anew, which is when a network file system checks its caches.
    pub fn pause_after<T>(&mut self, outcome: &Result<T>) -> Option<Duration> {
        outcome.as_ref().err().filter(|error| error.code == Code::Damaged)?;
        let left = self.0?.saturating_duration_since(Instant::now());
        // The look that failed may have begun long ago, so there is always one more.
        if left.is_zero() {
            self.0 = None;
        }
        Some(left.min(PAUSE))
    }

    /// Looks until the outcome is certain. Blocks.
    pub fn settle<T>(mut self, mut look: impl FnMut() -> Result<T>) -> Result<T> {
        loop {
            let outcome = look();
            match self.pause_after(&outcome) {
                Some(pause) => std::thread::sleep(pause),
                None => return outcome,
            }
        }
    }
}
