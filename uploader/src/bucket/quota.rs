//! The quota, which counts the bytes of objects, and the allowances for what else a bucket puts on disk.
//!
//! Records count only by what they have grown since the quota was set or lowered. So nothing that was stored before is
//! ever found in excess, no bucket is walked to count it, and one without a quota weighs nothing.

use super::{Bucket, Buckets};
use crate::error::{Code, Error, Result};
use crate::store::Tx;
use crate::store::records::BucketRecord;

/// What even the smallest quota is allowed, of each kind, and what is left of that on the smallest volume.
const BASE: u64 = 16 << 20;
const LEAST: u64 = 4 << 20;
/// With this, objects of 256 bytes can fill a quota of any size.
const RECORDS_PER_BYTE: u64 = 4;

pub(super) struct Allowances {
    pub records: u64,
    /// Besides the unused quota.
    pub in_flight: u64,
}

impl Allowances {
    /// Together they leave a quarter of what the volume has beyond the quota, unless that is next to nothing.
    fn new(quota: u64, volume: u64) -> Self {
        // Some file systems report no size.
        let spare = if volume == 0 { u64::MAX } else { volume.saturating_sub(quota) };
        let most = (spare / 2).max(quota / 4).max(LEAST);
        Self {
            records: quota.saturating_mul(RECORDS_PER_BYTE).saturating_add(BASE).min(most),
            in_flight: quota.saturating_add(BASE).min(most / 2),
        }
    }
}

/// What the quota leaves for one write.
#[derive(Clone, Copy)]
pub(super) struct Room {
    pub unused: u64,
    /// With what the write frees. So over the quota, it may still break even.
    pub most: u64,
}

impl Room {
    pub fn check(self, added: u64) -> Result<()> {
        Code::QuotaExceeded.unless(added <= self.most, "The upload would exceed the bucket's quota.")
    }
}

/// The weights of the records that a change adds and removes.
#[derive(Clone, Copy, Default)]
pub(super) struct Growth {
    added: u64,
    removed: u64,
}

impl BucketRecord {
    pub fn quota(&self) -> Option<u64> {
        Some(self.settings.limits.as_ref()?.quota?.0)
    }

    pub(super) fn room(&self, tx: &mut Tx, freed: u64) -> Result<Option<Room>> {
        let Some(quota) = self.quota() else { return Ok(None) };
        let unused = quota.saturating_sub(tx.usage(self.id)?.bytes);
        Ok(Some(Room { unused, most: unused.saturating_add(freed) }))
    }

    pub(super) fn check_quota(&self, tx: &mut Tx, added: u64, freed: u64) -> Result<()> {
        self.room(tx, freed)?.map_or(Ok(()), |room| room.check(added))
    }

    /// `weigh` gives what is added and what is removed, and runs only under a quota.
    pub(super) fn growth(&self, weigh: impl FnOnce() -> (u64, u64)) -> Growth {
        self.quota().map(|_| weigh()).map(|(added, removed)| Growth { added, removed }).unwrap_or_default()
    }

    pub(super) fn count(&self, tx: &mut Tx, Growth { added, removed }: Growth) -> Result<()> {
        if added != removed {
            let usage = tx.usage_mut(self.id)?;
            usage.records = (usage.records + added).saturating_sub(removed);
        }
        Ok(())
    }

    /// Begins the count of records afresh, if this record lowers or ends the quota of the `stored` one.
    pub(super) fn restart_count(&self, tx: &mut Tx, stored: &Self) -> Result<()> {
        if self.quota() < stored.quota() {
            tx.usage_mut(self.id)?.records = 0;
        }
        Ok(())
    }
}

impl Buckets {
    pub(super) fn allowances(&self, bucket: &BucketRecord) -> Option<Allowances> {
        bucket.quota().map(|quota| Allowances::new(quota, self.store.capacity().total))
    }
}

impl Bucket {
    /// A change that leaves the records no heavier always passes.
    pub(super) fn check_allowance(&self, tx: &mut Tx, growth: Growth) -> Result<()> {
        let more @ 1.. = growth.added.saturating_sub(growth.removed) else { return Ok(()) };
        match self.service.allowances(&self.record) {
            Some(allowed) if tx.usage(self.record.id)?.records + more > allowed.records => {
                Err(used_up(allowed.records))
            }
            _ => Ok(()),
        }
    }
}

fn used_up(allowance: u64) -> Error {
    Code::QuotaExceeded.because(format!(
        "The bucket's records have used up their allowance of {allowance} bytes. Delete objects, versions or delete \
         markers, abort multipart uploads, or raise the quota."
    ))
}

#[cfg(test)]
mod tests {
    use super::Allowances;

    #[test]
    fn allowances_follow_the_quota_as_far_as_the_volume_has_room() {
        for (quota, volume, records, in_flight) in [
            (2, 10_000, 24, 18),
            (2, 0, 24, 18),
            (2, 34, 16, 8),
            (2, 4, 4, 2),
            (1000, 100_000, 4016, 1016),
            (5000, 10_000, 2500, 1250),
            (20_000, 10_000, 5000, 2500),
        ] {
            let allowed = Allowances::new(quota << 20, volume << 20);
            assert_eq!((allowed.records, allowed.in_flight), (records << 20, in_flight << 20), "{quota} of {volume}");
        }
    }
}
