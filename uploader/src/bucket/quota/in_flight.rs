//! Bounds the bodies that are on disk but not yet committed, in a bucket with a quota.
//!
//! Only bytes that have arrived count, so announcing a size takes nothing from others. Once the limit is reached, one
//! upload at a time goes on, since all might otherwise wait for each other, and those that have stalled give way.

use std::collections::HashMap;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::watch;
use tokio::time::{Instant, sleep_until, timeout_at};

use super::Headroom;
use super::allowances::Allowances;
use crate::crypto::frames::CHUNK;
use crate::error::{Code, Error, Result};
use crate::model::BucketId;

/// An upload that takes this long over a chunk has stalled.
const STALLED: Duration = Duration::from_secs(2);
/// An upload waits this long for another to end, which lets those give way. It does so a few times at most.
const WAIT: Duration = Duration::from_secs(5);
const LONGEST_WAIT: Duration = Duration::from_secs(30);

#[derive(Default)]
pub struct InFlight(Mutex<HashMap<BucketId, watch::Sender<Pool>>>);

/// One bucket's uploads on this server. Watchers hear when one ends, begins to wait, or goes past the limit.
#[derive(Default)]
struct Pool {
    bytes: u64,
    /// As the latest upload found it.
    limit: u64,
    is_overdrawn: bool,
    waiting: usize,
    ended: u64,
}

/// One upload's bytes in its bucket's pool. It is kept until they are committed.
pub struct Arriving {
    pool: watch::Sender<Pool>,
    received: u64,
    counted: u64,
    chunk_begun: Instant,
    overdraws: bool,
    waits: bool,
}

impl InFlight {
    pub fn bytes(&self, bucket: BucketId) -> u64 {
        self.0.lock().get(&bucket).map_or(0, |pool| pool.borrow().bytes)
    }

    pub fn begin(&self, bucket: BucketId, room: Headroom, allowances: Allowances) -> Arriving {
        let limit = room.unused.saturating_add(allowances.in_flight);
        let pool = self.0.lock().entry(bucket).or_default().clone();
        pool.send_if_modified(|pool| {
            pool.limit = limit;
            false
        });
        Arriving { pool, received: 0, counted: 0, chunk_begun: Instant::now(), overdraws: false, waits: false }
    }
}

impl Arriving {
    /// Notes further bytes. Returns whether they may be written without [waiting](Self::wait).
    pub fn add(&mut self, bytes: u64) -> Result<bool> {
        let chunks = self.received / CHUNK as u64;
        self.received += bytes;
        if self.received / CHUNK as u64 > chunks {
            self.chunk_begun = Instant::now();
        } else if self.chunk_begun.elapsed() > STALLED && self.is_in_the_way(&self.pool.borrow()) {
            return Err(gave_way());
        }
        // A first chunk lies in memory, so a small upload never waits.
        Ok(self.received <= CHUNK as u64 || self.take())
    }

    pub async fn wait(&mut self) -> Result<()> {
        let mut changes = self.pool.subscribe();
        self.pool.send_modify(|pool| pool.waiting += 1);
        self.waits = true;
        let deadline = Instant::now() + LONGEST_WAIT;
        let mut ended = changes.borrow().ended;
        while !self.take() {
            let another_end = changes.wait_for(|pool| pool.ended > ended);
            let Ok(Ok(pool)) = timeout_at(deadline.min(Instant::now() + WAIT), another_end).await else {
                return Err(
                    Code::SlowDown.because("Unfinished uploads have used up the bucket's allowance. Try again.")
                );
            };
            ended = pool.ended;
        }
        self.pool.send_if_modified(|pool| {
            pool.waiting -= 1;
            false
        });
        (self.waits, self.chunk_begun) = (false, Instant::now());
        Ok(())
    }

    /// Waits until the upload has stalled, and is in the way.
    pub async fn must_give_way(&self) -> Error {
        sleep_until(self.chunk_begun + STALLED).await;
        drop(self.pool.subscribe().wait_for(|pool| self.is_in_the_way(pool)).await);
        gave_way()
    }

    /// Whether it holds bytes for which another upload waits, or goes past the limit.
    fn is_in_the_way(&self, pool: &Pool) -> bool {
        self.counted > 0 && (pool.waiting > 0 || pool.is_overdrawn && !self.overdraws)
    }

    fn take(&mut self) -> bool {
        self.pool.send_if_modified(|pool| {
            let after = pool.bytes + self.received - self.counted;
            let begins_overdraft = after > pool.limit && !pool.is_overdrawn;
            if begins_overdraft {
                (pool.is_overdrawn, self.overdraws) = (true, true);
            }
            if after <= pool.limit || self.overdraws {
                (pool.bytes, self.counted) = (after, self.received);
            }
            begins_overdraft
        });
        self.counted == self.received
    }
}

impl Drop for Arriving {
    fn drop(&mut self) {
        self.pool.send_if_modified(|pool| {
            pool.bytes -= self.counted;
            pool.is_overdrawn &= !self.overdraws;
            pool.waiting -= usize::from(self.waits);
            pool.ended += u64::from(self.counted > 0);
            pool.waiting > 0 && self.counted > 0
        });
    }
}

fn gave_way() -> Error {
    Code::SlowDown.because("The upload stalled while others needed the bucket's allowance. Try again.")
}

#[cfg(test)]
mod tests {
    use super::*;

    const MIB: u64 = 1 << 20;

    /// How long an upload waits in a full pool, in which one of ten others ends after each `pause`.
    async fn wait_while_others_end(pause: Duration) -> Duration {
        let (pool, room) = (InFlight::default(), Headroom { unused: 0, most: 0 });
        let upload = |bytes, fits| {
            let mut upload = pool.begin(1, room, Allowances { records: 0, in_flight: 10 * MIB });
            assert_eq!(upload.add(bytes).unwrap(), fits);
            upload
        };
        let others = [(); 10].map(|()| upload(MIB, true));
        let _past_the_limit = upload(10 * MIB, true);
        tokio::spawn(async move {
            for _other in others {
                tokio::time::sleep(pause).await;
            }
        });
        let began = Instant::now();
        assert_eq!(upload(MIB, false).wait().await.unwrap_err().code, Code::SlowDown);
        began.elapsed()
    }

    #[tokio::test(start_paused = true)]
    async fn an_upload_waits_five_seconds_for_another_to_end_and_thirty_in_all() {
        assert_eq!(wait_while_others_end(Duration::from_millis(5001)).await, Duration::from_secs(5));
        assert_eq!(wait_while_others_end(Duration::from_millis(4999)).await, Duration::from_secs(30));
    }
}
