//! Gives a version the colder class that a rule has for it, once its bytes have been copied there.

use std::time::Duration;

use stowage_crds::settings::StorageClass;

use super::neighbours;
use crate::bucket::quota::{Growth, weight};
use crate::error::{Code, Result};
use crate::model::lifecycle::{Schedule, Step};
use crate::model::{BucketId, Version};
use crate::store::{Piece, Tx};
use crate::time::Millis;

/// When to try again what failed, or had no room.
pub(super) const RETRY: Duration = Duration::from_mins(1);

/// A transition that is due. Its row stays due until it is made, so a crash forgets none.
#[derive(Clone)]
pub struct Move {
    pub bucket: BucketId,
    pub key: String,
    pub id: String,
    pub class: StorageClass,
}

/// `copies` are of the segments that `original` had. The version, its lock or the rules may have changed since.
pub fn finish(tx: &mut Tx, wanted: &Move, original: &Version, copies: &[Piece]) -> Result<()> {
    let stale = || Code::OperationAborted.because("The transition is no longer due.");
    let record = tx.bucket(wanted.bucket)?;
    let bytes = |version: &Version| version.object.as_ref().map(|it| (it.content, it.size, it.attributes.class));
    let before = tx.version(record.id, &wanted.key, Some(&wanted.id))?;
    let before = before.filter(|version| bytes(version) == bytes(original)).ok_or_else(stale)?;
    let position = neighbours::position(tx, &record, &before)?;
    let due = Schedule::of(&record.settings.lifecycle, &before, position).due(Millis::now());
    due.filter(|due| due.step == Step::Move(wanted.class)).ok_or_else(stale)?;

    let mut after = before.clone();
    after.object.iter_mut().for_each(|object| object.attributes.class = wanted.class);
    Growth::of(&record, || (weight::of_version(&after), weight::of_version(&before))).count(tx)?;
    tx.update_version(record.id, &after)?;
    tx.replace_segments(after.object()?.content, copies)
}

/// Lets other versions have their turn.
pub fn put_off(tx: &mut Tx, moves: &[Move]) -> Result<()> {
    for Move { bucket, key, id, .. } in moves {
        if let Some(version) = tx.version(*bucket, key, Some(id))? {
            tx.look_again(*bucket, &version, Some(Millis::now().plus(RETRY)))?;
        }
    }
    Ok(())
}
