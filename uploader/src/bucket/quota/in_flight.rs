//! Bounds the bodies that are on disk but not yet committed, in a bucket with a quota.
//!
//! Only bytes that have arrived count, so announcing a size takes nothing from others. They count in the bucket's pool,
//! and in one of half that size for each signed URL or form. Where a pool is full, uploads that have stalled give way.

use std::collections::HashMap;
use std::time::Duration;

use futures_util::future::OptionFuture;
use parking_lot::Mutex;
use tokio::time::{Instant, sleep_until};

use super::Headroom;
use super::allowances::Allowances;
use super::pool::{Member, Pool};
use crate::budget::Party;
use crate::crypto::frames::CHUNK;
use crate::error::{Code, Error, Result};
use crate::model::BucketId;

/// An upload that takes this long over a chunk has stalled.
const STALLED: Duration = Duration::from_secs(2);

/// This server's pools, by bucket and link.
#[derive(Default)]
pub struct InFlight(Mutex<HashMap<(BucketId, Option<u64>), Pool>>);

/// One upload's bytes. It is kept until they are committed.
pub struct Arriving {
    in_bucket: Member,
    in_link: Option<Member>,
    received: u64,
    chunk_begun: Instant,
}

impl InFlight {
    pub fn bytes(&self, bucket: BucketId) -> u64 {
        self.0.lock().get(&(bucket, None)).map_or(0, Pool::bytes)
    }

    pub fn begin(&self, bucket: BucketId, party: Party, room: Headroom, allowances: Allowances) -> Arriving {
        let limit = room.unused.saturating_add(allowances.in_flight());
        let mut pools = self.0.lock();
        pools.retain(|_, pool| pool.has_members());
        let mut join = |link, limit| pools.entry((bucket, link)).or_default().join(limit);
        Arriving {
            in_bucket: join(None, limit),
            in_link: party.link_or_anonymous().map(|link| join(Some(link), limit / 2)),
            received: 0,
            chunk_begun: Instant::now(),
        }
    }
}

impl Arriving {
    /// Notes further bytes. Returns whether they may be written without [waiting](Self::wait).
    pub fn add(&mut self, bytes: u64) -> Result<bool> {
        let chunks = self.received / CHUNK as u64;
        self.received += bytes;
        if self.received / CHUNK as u64 > chunks {
            self.chunk_begun = Instant::now();
        } else if self.chunk_begun.elapsed() > STALLED && self.is_in_the_way() {
            return Err(gave_way());
        }
        let received = self.received;
        // A first chunk lies in memory, so a small upload never waits.
        Ok(received <= CHUNK as u64 || self.members().all(|member| member.take(received)))
    }

    pub async fn wait(&mut self) -> Result<()> {
        let received = self.received;
        for member in self.members() {
            member.wait_to_take(received).await?;
        }
        self.chunk_begun = Instant::now();
        Ok(())
    }

    /// Waits until the upload has stalled, and is in the way.
    pub async fn must_give_way(&self) -> Error {
        sleep_until(self.chunk_begun + STALLED).await;
        tokio::select! {
            () = self.in_bucket.until_in_the_way() => {}
            Some(()) = OptionFuture::from(self.in_link.as_ref().map(Member::until_in_the_way)) => {}
        }
        gave_way()
    }

    fn is_in_the_way(&self) -> bool {
        self.in_bucket.is_in_the_way() || self.in_link.as_ref().is_some_and(Member::is_in_the_way)
    }

    /// The one upload that is past the bucket's limit waits for nobody, since all the others wait for it.
    fn members(&mut self) -> impl Iterator<Item = &mut Member> {
        self.in_link.as_mut().filter(|_| !self.in_bucket.overdraws).into_iter().chain([&mut self.in_bucket])
    }
}

fn gave_way() -> Error {
    Code::SlowDown.because("The upload stalled while others needed the bucket's allowance. Try again.")
}
