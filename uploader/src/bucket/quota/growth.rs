//! Counts what a bucket's records grow by, and holds that to its allowance.

use super::allowances::Allowances;
use super::weight::FILE;
use crate::error::{Code, Error, Result};
use crate::model::{BucketId, BucketRecord, Usage};
use crate::store::Tx;

/// The weights of the records that a change adds and removes.
#[derive(Clone, Copy)]
pub struct Growth {
    bucket: BucketId,
    added: u64,
    removed: u64,
}

impl Growth {
    /// `weigh` gives what is added and what is removed, and runs only under a quota.
    pub fn of(bucket: &BucketRecord, weigh: impl FnOnce() -> (u64, u64)) -> Self {
        let (added, removed) = bucket.quota().map_or((0, 0), |_| weigh());
        Self { bucket: bucket.id, added, removed }
    }

    /// For a part or an append, which may take the place of another.
    pub fn of_file(bucket: &BucketRecord, replaces: bool) -> Self {
        Self::of(bucket, || (FILE, if replaces { FILE } else { 0 }))
    }

    /// A change that leaves the records no heavier always passes.
    pub fn check(self, tx: &mut Tx, allowances: Option<Allowances>) -> Result<()> {
        let more @ 1.. = self.added.saturating_sub(self.removed) else { return Ok(()) };
        let Some(allowances) = allowances else { return Ok(()) };
        let usage = tx.usage(self.bucket)?;
        if usage.records + more > allowances.records(usage) { Err(used_up(allowances, usage)) } else { Ok(()) }
    }

    pub fn count(self, tx: &mut Tx) -> Result<()> {
        if self.added != self.removed {
            let usage = tx.usage_mut(self.bucket)?;
            usage.records = (usage.records + self.added).saturating_sub(self.removed);
        }
        Ok(())
    }
}

/// Begins the count afresh, if the `new` record lowers or ends the quota of the `stored` one.
pub fn restart_count(tx: &mut Tx, stored: &BucketRecord, new: &BucketRecord) -> Result<()> {
    if new.quota() < stored.quota() {
        tx.usage_mut(new.id)?.records = 0;
    }
    Ok(())
}

fn used_up(allowances: Allowances, usage: &Usage) -> Error {
    let remedy = if allowances.is_bound_by_volume(usage) { "grow the volume" } else { "raise the quota" };
    Code::QuotaExceeded.because(format!(
        "The bucket's records have used up their allowance of {} bytes. Delete objects, versions or delete markers, \
         abort multipart uploads, or {remedy}.",
        allowances.records(usage)
    ))
}
