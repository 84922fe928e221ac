//! What expiry and lifecycle rules do to a bucket's versions, a batch at a time.
//!
//! A row's date only says when to look. The version's record and the rules, as they are at the commit, decide.
//!
//! All of a day's objects expire at one midnight, so expiry goes no faster than a bucket's receivers take its events.

use std::time::Instant;

use stowage_crds::settings::EventKind;

use super::events::{self, Change};
use super::transition::{Move, RETRY};
use super::{backlog, markers, neighbours, publish, removal};
use crate::error::Result;
use crate::model::lifecycle::{Position, Schedule, Step};
use crate::model::{BucketId, BucketRecord, Version};
use crate::store::Tx;
use crate::time::Millis;

pub const BATCH: usize = 256;

/// What came of a batch.
#[derive(Default)]
pub struct Attended {
    /// False if another server has removed them all.
    pub found_any: bool,
    pub expired_by_rules: u64,
    /// These need their bytes copied first.
    pub moves: Vec<Move>,
}

/// The keys and ids of the next versions to look at, or `None` while the bucket must wait for a receiver.
pub fn find_due(
    tx: &mut Tx,
    bucket: BucketId,
    waits_for_all: bool,
    now: Millis,
) -> Result<Option<Vec<(String, String)>>> {
    let is_held_back = is_held_back(tx, bucket, waits_for_all, now)?;
    (!is_held_back).then(|| tx.expired_in(bucket, now, BATCH)).transpose()
}

/// Goes through as many as it can in one turn. `has_room` is whether a delete marker may be added.
pub fn attend(
    tx: &mut Tx,
    bucket: BucketId,
    due: Vec<(String, String)>,
    has_room: bool,
    now: Millis,
) -> Result<Attended> {
    let (record, began, mut attended) = (tx.bucket(bucket)?, Instant::now(), Attended::default());
    for (key, id) in due {
        let Some(version) = tx.version(bucket, &key, Some(&id))? else { continue };
        attended.found_any = true;
        attended.visit(tx, &record, version, has_room, now)?;
        tx.end_change()?;
        // Only under rules can one version cost many rows.
        if !record.settings.lifecycle.is_empty() && began.elapsed() >= removal::TURN {
            break;
        }
    }
    Ok(attended)
}

impl Attended {
    fn visit(
        &mut self,
        tx: &mut Tx,
        record: &BucketRecord,
        version: Version,
        has_room: bool,
        now: Millis,
    ) -> Result<()> {
        let (bucket, rules) = (record.id, &record.settings.lifecycle);
        let position = if rules.is_empty() { Position::CURRENT } else { neighbours::position(tx, record, &version)? };
        neighbours::date_older(tx, record, &version, position)?;
        let own = version.due_for_removal();
        if own.is_some_and(|due| due <= now) {
            return remove_expired(tx, bucket, &version, now);
        }
        let schedule = Schedule::of(rules, &version, position);
        let hides = record.has_versions() && version.object.is_some() && matches!(position, Position::Top { .. });
        match schedule.due(now).map(|due| due.step) {
            None => tx.look_again(bucket, &version, schedule.next().into_iter().chain(own).min()),
            Some(Step::Move(class)) => {
                self.moves.push(Move { bucket, key: version.key, id: version.id, class });
                Ok(())
            }
            Some(Step::Expire) if hides && !has_room => tx.look_again(bucket, &version, Some(now.plus(RETRY))),
            Some(Step::Expire) => {
                self.expired_by_rules += 1;
                if hides {
                    publish::hide(tx, record, &version, now)
                } else {
                    removal::remove_version(tx, bucket, &version, false, Change::Expired)
                }
            }
        }
    }
}

fn remove_expired(tx: &mut Tx, bucket: BucketId, version: &Version, now: Millis) -> Result<()> {
    let was_visible = tx.is_current(bucket, version)?;
    removal::remove_version(tx, bucket, version, false, Change::Expired)?;
    if was_visible { markers::hide_older(tx, bucket, version, now) } else { Ok(()) }
}

/// Whether a receiver that hears of removals is behind, and may yet catch up.
fn is_held_back(tx: &mut Tx, bucket: BucketId, waits_for_all: bool, now: Millis) -> Result<bool> {
    let record = tx.bucket(bucket)?;
    let backlogs = &tx.usage(bucket)?.backlogs;
    let receivers = record.settings.notifications.iter();
    Ok(receivers
        .filter(|receiver| events::wants_kind(receiver, EventKind::ObjectRemoved))
        .filter_map(|receiver| backlogs.get(&receiver.name))
        .any(|waiting| backlog::is_long(waiting) && (waits_for_all || !backlog::is_stuck(waiting, now))))
}
