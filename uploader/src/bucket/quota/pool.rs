//! A number of bytes that uploads share.
//!
//! Once the limit is reached, one upload at a time goes on past it, since all might otherwise wait for each other.

use std::time::Duration;

use tokio::sync::watch;
use tokio::time::{Instant, timeout_at};

use crate::error::{Code, Result};

/// An upload waits this long for another to end, which lets the stalled give way. It does so a few times at most.
const WAIT: Duration = Duration::from_secs(5);
const LONGEST_WAIT: Duration = Duration::from_secs(30);

/// Watchers hear when an upload ends, begins to wait, or goes past the limit.
#[derive(Default)]
pub struct Pool(watch::Sender<State>);

#[derive(Default)]
struct State {
    bytes: u64,
    /// As the latest upload found it.
    limit: u64,
    is_overdrawn: bool,
    waiting: usize,
    ended: u64,
}

/// One upload's bytes in a pool.
pub struct Member {
    pool: watch::Sender<State>,
    counted: u64,
    pub overdraws: bool,
    waits: bool,
}

impl Pool {
    pub fn bytes(&self) -> u64 {
        self.0.borrow().bytes
    }

    pub fn has_members(&self) -> bool {
        self.0.sender_count() > 1
    }

    pub fn join(&self, limit: u64) -> Member {
        self.0.send_if_modified(|pool| {
            pool.limit = limit;
            false
        });
        Member { pool: self.0.clone(), counted: 0, overdraws: false, waits: false }
    }
}

impl Member {
    /// Returns whether the upload now counts with `received` bytes.
    pub fn take(&mut self, received: u64) -> bool {
        self.pool.send_if_modified(|pool| {
            let after = pool.bytes + received - self.counted;
            let begins_overdraft = after > pool.limit && !pool.is_overdrawn;
            if begins_overdraft {
                (pool.is_overdrawn, self.overdraws) = (true, true);
            }
            if after <= pool.limit || self.overdraws {
                (pool.bytes, self.counted) = (after, received);
            }
            begins_overdraft
        });
        self.counted == received
    }

    pub async fn wait_to_take(&mut self, received: u64) -> Result<()> {
        if self.take(received) {
            return Ok(());
        }
        let mut changes = self.pool.subscribe();
        self.pool.send_modify(|pool| pool.waiting += 1);
        self.waits = true;
        let deadline = Instant::now() + LONGEST_WAIT;
        let mut ended = changes.borrow().ended;
        while !self.take(received) {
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
        self.waits = false;
        Ok(())
    }

    /// Whether it holds bytes for which another upload waits, or goes past the limit.
    pub fn is_in_the_way(&self) -> bool {
        self.blocks(&self.pool.borrow())
    }

    pub async fn until_in_the_way(&self) {
        drop(self.pool.subscribe().wait_for(|pool| self.blocks(pool)).await);
    }

    fn blocks(&self, pool: &State) -> bool {
        self.counted > 0 && (pool.waiting > 0 || pool.is_overdrawn && !self.overdraws)
    }
}

impl Drop for Member {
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

#[cfg(test)]
mod tests {
    use super::*;

    /// How long an upload waits in a full pool, in which one of ten others ends after each `pause`.
    async fn wait_while_others_end(pause: Duration) -> Duration {
        let pool = Pool::default();
        let upload = |bytes, fits| {
            let mut upload = pool.join(10);
            assert_eq!(upload.take(bytes), fits);
            upload
        };
        let others = [(); 10].map(|()| upload(1, true));
        let _past_the_limit = upload(10, true);
        tokio::spawn(async move {
            for _other in others {
                tokio::time::sleep(pause).await;
            }
        });
        let began = Instant::now();
        assert_eq!(upload(1, false).wait_to_take(1).await.unwrap_err().code, Code::SlowDown);
        began.elapsed()
    }

    #[tokio::test(start_paused = true)]
    async fn an_upload_waits_five_seconds_for_another_to_end_and_thirty_in_all() {
        assert_eq!(wait_while_others_end(Duration::from_millis(5001)).await, Duration::from_secs(5));
        assert_eq!(wait_while_others_end(Duration::from_millis(4999)).await, Duration::from_secs(30));
    }
}
