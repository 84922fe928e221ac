//! The quota, which counts the bytes of objects, and the allowances for what else a bucket puts on disk.
//!
//! Records count only by what they have grown since the quota was set or lowered. So nothing that was stored before is
//! ever found in excess, no bucket is walked to count it, and one without a quota weighs nothing.

mod allowances;
mod growth;
mod in_flight;
mod pool;
pub mod weight;

pub use self::allowances::Allowances;
pub use self::growth::{Growth, restart_count};
pub use self::in_flight::{Arriving, InFlight};
use crate::error::{Code, Result};
use crate::model::BucketRecord;
use crate::store::Tx;

/// What the quota leaves for one write.
#[derive(Clone, Copy)]
pub struct Headroom {
    unused: u64,
    /// With what the write frees. So over the quota, it may still break even.
    most: u64,
}

impl Headroom {
    /// `None` without a quota.
    pub fn of(tx: &mut Tx, bucket: &BucketRecord, freed: u64) -> Result<Option<Self>> {
        let Some(quota) = bucket.quota() else { return Ok(None) };
        let unused = quota.saturating_sub(tx.usage(bucket.id)?.bytes);
        Ok(Some(Self { unused, most: unused.saturating_add(freed) }))
    }

    pub fn check(self, added: u64) -> Result<()> {
        Code::QuotaExceeded.unless(added <= self.most, "The upload would exceed the bucket's quota.")
    }
}

pub fn check(tx: &mut Tx, bucket: &BucketRecord, added: u64, freed: u64) -> Result<()> {
    Headroom::of(tx, bucket, freed)?.map_or(Ok(()), |room| room.check(added))
}
