//! Deleting objects and versions.

use std::collections::VecDeque;
use std::time::Instant;

use stowage_crds::settings::Versioning;

use crate::bucket::changes::events::Change;
use crate::bucket::changes::{Draft, TURN, publish, remove_version};
use crate::bucket::handle::Bucket;
use crate::bucket::rules::{Address, condition};
use crate::error::{Code, Result};
use crate::model::{NULL_VERSION, Version, WriteCondition};
use crate::store::Tx;

/// These come before any write. Any other error must fail the whole request.
const REFUSALS: [Code; 3] = [Code::AccessDenied, Code::PreconditionFailed, Code::VolumeFull];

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

/// Carries out each deletion that is allowed, in order, and reports on each.
///
/// A long batch takes several commits, so an error may come after some deletions have been made.
pub async fn delete(
    bucket: &Bucket,
    deletions: Vec<Deletion>,
    bypass_governance: bool,
) -> Result<Vec<Result<Removed>>> {
    bucket.access().check_may_delete_some()?;
    let _running = if deletions.len() > 1 { Some(bucket.buckets.batch_deletes.acquire().await) } else { None };
    let mut batch = Batch { waiting: deletions.into(), outcomes: Vec::new() };
    while !batch.waiting.is_empty() {
        let admitted = bucket.clone();
        let turn = move |tx: &mut Tx| delete_for_a_turn(&admitted.at_commit(tx)?, tx, batch, bypass_governance);
        batch = bucket.store().write_deletion(turn).await?;
        bucket.wake_deliverers();
    }
    Ok(batch.outcomes)
}

fn delete_for_a_turn(bucket: &Bucket, tx: &mut Tx, mut batch: Batch, bypass_governance: bool) -> Result<Batch> {
    let began = Instant::now();
    while let Some(deletion) = batch.waiting.pop_front() {
        match delete_one(bucket, tx, deletion, bypass_governance) {
            Err(error) if !REFUSALS.contains(&error.code) => {
                return Err(error);
            }
            outcome => batch.outcomes.push(outcome.map(|removed| removed.map(Version::brief))),
        }
        tx.end_change()?;
        if began.elapsed() >= TURN {
            break;
        }
    }
    Ok(batch)
}

fn delete_one(bucket: &Bucket, tx: &mut Tx, deletion: Deletion, bypass_governance: bool) -> Result<Removed> {
    let (Deletion { address, condition }, record) = (deletion, &bucket.record);
    let target = tx.version(record.id, &address.key, address.version.as_deref())?;
    bucket.access().check_may_delete(&address, target.as_ref())?;
    let bypass_governance = bucket.access().bypasses(bypass_governance, &address, target.as_ref());
    let Address { key, version: id } = address;
    if target.as_ref().is_some_and(|target| target.object.is_some()) {
        condition::check(bucket.access(), &condition, target.as_ref())?;
    }
    if id.is_none() && record.has_versions() {
        // A marker takes space, and frees none unless it replaces a version.
        if record.settings.effective_versioning() == Versioning::Enabled
            || tx.version(record.id, &key, Some(NULL_VERSION))?.is_none()
        {
            bucket.catalog().check_room_for_changes()?;
        }
        let marker = Draft { key, owner: bucket.access().uploader().to_owned(), ..Draft::default() };
        return match publish(tx, bucket.access(), bucket.allowances(), marker).map(|published| published.version) {
            // Only a marker that would hide nothing is refused so, and without it the key is just as deleted.
            Err(error) if error.code == Code::QuotaExceeded => Ok(None),
            outcome => outcome.map(Some),
        };
    }
    let change = Change::Removed(&bucket.caller);
    target.iter().try_for_each(|target| remove_version(tx, record.id, target, bypass_governance, change))?;
    Ok(target)
}
