//! Deleting objects and versions.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use stowage_crds::settings::Versioning;

use super::access::{Action, denied_unless};
use super::events::{self, Change};
use super::publish::{self, Draft};
use super::{Address, Bucket, lock, markers};
use crate::error::{Code, Result};
use crate::store::Tx;
use crate::store::records::{BucketId, NULL_VERSION, Permission, Version, WriteCondition};
use crate::time::Millis;

/// How long a batch keeps every other writer waiting, on all servers, before it commits and queues again.
const TURN: Duration = Duration::from_millis(20);
/// Batches that run together share a commit, so their turns add up.
pub(super) const BATCHES_AT_ONCE: usize = 4;
/// These come before any write. Any other error must fail the whole request.
const REFUSALS: [Code; 4] = [Code::AccessDenied, Code::PreconditionFailed, Code::QuotaExceeded, Code::VolumeFull];

#[derive(Clone)]
pub struct Deletion {
    pub address: Address,
    pub condition: WriteCondition,
}

/// The version that a deletion removed, or the delete marker that it added. `None` if nothing was there.
pub type Removed = Option<Version>;

#[derive(Clone)]
struct Batch {
    waiting: VecDeque<Deletion>,
    outcomes: Vec<Result<Removed>>,
}

impl Bucket {
    /// Fails unless the caller may delete at least some keys.
    pub fn check_may_delete(&self) -> Result<()> {
        self.caller.role_allows(Action::Change)?;
        denied_unless(self.is_granted(Permission::Write))
    }

    /// Carries out each deletion that is allowed, in order, and reports on each.
    ///
    /// A long batch takes several commits, so an error may come after some deletions have been made.
    pub async fn delete(&self, deletions: Vec<Deletion>, bypass_governance: bool) -> Result<Vec<Result<Removed>>> {
        self.check_may_delete()?;
        let bypass = self.bypasses(bypass_governance);
        let _running = if deletions.len() > 1 { Some(self.service.batch_deletes.acquire().await) } else { None };
        let mut batch = Batch { waiting: deletions.into(), outcomes: Vec::new() };
        while !batch.waiting.is_empty() {
            let bucket = self.clone();
            batch = self
                .store()
                .write_deletion(move |tx| bucket.at_commit(tx)?.delete_for_a_turn(tx, batch, bypass))
                .await?;
            self.wake_deliverers();
        }
        Ok(batch.outcomes)
    }

    fn delete_for_a_turn(&self, tx: &mut Tx, mut batch: Batch, bypass_governance: bool) -> Result<Batch> {
        let began = Instant::now();
        while let Some(deletion) = batch.waiting.pop_front() {
            match self.delete_one(tx, deletion, bypass_governance) {
                Err(error) if !REFUSALS.contains(&error.code) => {
                    return Err(error);
                }
                outcome => batch.outcomes.push(outcome.map(|removed| removed.map(Version::brief))),
            }
            if began.elapsed() >= TURN {
                break;
            }
        }
        Ok(batch)
    }

    fn delete_one(&self, tx: &mut Tx, deletion: Deletion, bypass_governance: bool) -> Result<Removed> {
        let Deletion { address: Address { key, version: id }, condition } = deletion;
        let bucket = self.record.id;
        self.caller.may(Action::Change, &key)?;
        // Versioning is the owner's safety net, so others with write permission cannot reach under it.
        Code::AccessDenied.unless(id.is_none() || self.is_owner(), "Only the bucket's owner may delete a version.")?;
        let target = tx.version(bucket, &key, id.as_deref())?;
        if target.as_ref().is_some_and(|target| target.object.is_some()) {
            self.check_condition(&condition, target.as_ref())?;
        }
        let record = &self.record;
        if id.is_none() && record.has_versions() {
            // A marker takes space, and frees none unless it replaces a version.
            if record.settings.effective_versioning() == Versioning::Enabled
                || tx.version(bucket, &key, Some(NULL_VERSION))?.is_none()
            {
                self.store().check_room_for_changes()?;
            }
            let marker = Draft { key, owner: self.uploader().to_owned(), ..Draft::default() };
            return self.publish(tx, marker).map(Some);
        }
        target.iter().try_for_each(|target| remove(tx, bucket, target, bypass_governance, Change::Removed))?;
        Ok(target)
    }
}

/// Removes a version for good, unless it is locked.
pub(super) fn remove(
    tx: &mut Tx,
    bucket: BucketId,
    version: &Version,
    bypass_governance: bool,
    change: Change,
) -> Result<()> {
    let record = tx.bucket(bucket)?;
    lock::check_removable(version, Millis::now(), bypass_governance)?;
    publish::release(tx, bucket, version)?;
    record.count(tx, record.growth(|| (0, version.weight())))?;
    tx.remove_version(bucket, version)?;
    markers::after_removal(tx, &record, version)?;
    events::announce(tx, &record, change, version)
}
