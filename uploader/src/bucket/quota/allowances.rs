//! What a bucket with a quota may put on disk besides the bytes of its objects.

use crate::model::Usage;
use crate::store::Capacity;

/// What even the smallest quota is allowed, of each kind, and what is left of that on the smallest volume.
const BASE: u64 = 16 << 20;
const LEAST: u64 = 4 << 20;
/// With this, objects of 256 bytes can fill a quota of any size.
const RECORDS_PER_BYTE: u64 = 4;

#[derive(Clone, Copy)]
pub struct Allowances {
    quota: u64,
    /// `None` on a file system that reports no size.
    volume: Option<Capacity>,
    /// Bodies that have taken their room on the volume, and not yet their part of the quota.
    arriving: u64,
}

impl Allowances {
    pub fn new(quota: u64, volume: Capacity, arriving: u64) -> Self {
        Self { quota, volume: Some(volume).filter(|volume| volume.total > 0), arriving }
    }

    pub fn records(self, usage: &Usage) -> u64 {
        self.records_by_quota().min(self.records_by_volume(usage))
    }

    /// Whether it takes a larger volume, and not a larger quota, to allow more records.
    pub fn is_bound_by_volume(self, usage: &Usage) -> bool {
        self.records_by_volume(usage) < self.records_by_quota()
    }

    /// Besides the unused quota.
    pub fn in_flight(self) -> u64 {
        let spare = self.volume.map_or(u64::MAX, |volume| volume.total.saturating_sub(self.quota).max(self.quota));
        self.quota.saturating_add(BASE).min((spare / 8).max(LEAST / 2))
    }

    fn records_by_quota(self) -> u64 {
        self.quota.saturating_mul(RECORDS_PER_BYTE).saturating_add(BASE)
    }

    /// Goes by what is really free, since weights are estimates and a volume may hold more than this bucket.
    fn records_by_volume(self, usage: &Usage) -> u64 {
        let Some(volume) = self.volume else { return u64::MAX };
        let room = volume.for_uploads().saturating_add(usage.records + self.arriving);
        let beside_full_quota = room.saturating_sub(self.quota.saturating_sub(usage.bytes));
        // A quota may be as large as the volume, or lie on other tiers, and ordinary objects still need their records.
        (beside_full_quota / 4 * 3).max(self.quota / 2).min(room / 4 * 3).max(LEAST)
    }
}

#[cfg(test)]
mod tests {
    use super::{Allowances, Capacity, Usage};

    /// In MiB, where `free` is without the margin of 16.
    fn allowances(quota: u64, total: u64, free: u64) -> Allowances {
        Allowances::new(quota << 20, Capacity { free: (free + 16) << 20, total: total << 20 }, 0)
    }

    #[test]
    fn records_follow_the_quota_as_far_as_the_volume_has_room() {
        for (quota, bytes, records, free, allowed, by_volume) in [
            (2, 0, 0, 10_000, 24, false),
            (1000, 0, 0, 10_000, 4016, false),
            (4000, 0, 0, 10_000, 4500, true),
            // Neither objects nor records change it, as long as they take what they are counted for.
            (4000, 3000, 2000, 5000, 4500, true),
            (8000, 0, 0, 10_000, 4000, true),
            (8000, 8000, 0, 2000, 1500, true),
            (20_000, 0, 0, 10_000, 7500, true),
            (20_000, 10_000, 0, 0, 4, true),
        ] {
            let usage = Usage { bytes: bytes << 20, records: records << 20, ..Usage::default() };
            let given = allowances(quota, 10_016, free);
            assert_eq!(
                (given.records(&usage), given.is_bound_by_volume(&usage)),
                (allowed << 20, by_volume),
                "{quota}"
            );
        }
    }

    #[test]
    fn so_do_bodies_in_flight() {
        for (quota, total, allowed) in
            [(2, 10_000, 18), (2, 66, 8), (2, 4, 2), (2000, 10_000, 1000), (8000, 10_000, 1000)]
        {
            assert_eq!(allowances(quota, total, total).in_flight(), allowed << 20, "{quota} of {total}");
        }
    }

    #[test]
    fn a_volume_without_a_size_bounds_nothing() {
        let given = allowances(2, 0, 0);
        assert_eq!((given.records(&Usage::default()), given.in_flight()), (24 << 20, 18 << 20));
    }
}
