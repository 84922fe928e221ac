//! What a bucket with a quota may put on disk besides the bytes of its objects.

/// What even the smallest quota is allowed, of each kind, and what is left of that on the smallest volume.
const BASE: u64 = 16 << 20;
const LEAST: u64 = 4 << 20;
/// With this, objects of 256 bytes can fill a quota of any size.
const RECORDS_PER_BYTE: u64 = 4;

#[derive(Clone, Copy)]
pub struct Allowances {
    pub records: u64,
    /// Besides the unused quota.
    pub in_flight: u64,
}

impl Allowances {
    /// Together they leave a quarter of what the volume has beyond the quota, unless that is next to nothing.
    pub fn new(quota: u64, volume: u64) -> Self {
        // Some file systems report no size.
        let spare = if volume == 0 { u64::MAX } else { volume.saturating_sub(quota) };
        let most = (spare / 2).max(quota / 4).max(LEAST);
        Self {
            records: quota.saturating_mul(RECORDS_PER_BYTE).saturating_add(BASE).min(most),
            in_flight: quota.saturating_add(BASE).min(most / 2),
        }
    }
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
