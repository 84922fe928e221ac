//! The one step in which a version comes to be: conditions, locks, versioning, quota and events.

use stowage_crds::settings::Versioning;

use super::{events, markers, removal};
use crate::bucket::quota::{self, Allowances, Growth, weight};
use crate::bucket::rules::{Access, acl, condition, lock};
use crate::error::Result;
use crate::model::{BucketRecord, NULL_VERSION, Object, Place, Version, WriteCondition, lifecycle};
use crate::store::Tx;
use crate::time::Millis;

/// A version that is about to be published.
#[derive(Default)]
pub struct Draft {
    pub key: String,
    pub owner: String,
    /// `None` for a delete marker.
    pub object: Option<Object>,
    pub condition: WriteCondition,
    /// Whether its retention was chosen by a key that may not undercut the default.
    pub keeps_default: bool,
    /// Whether it completes a multipart upload, whose bytes and records were let in as they came.
    pub is_paid_for: bool,
}

pub struct Published {
    pub version: Version,
    /// Whether it took the place of an object, in a bucket that has never had versioning.
    pub has_replaced: bool,
}

/// What a new version of a key would go on top of, and what it would destroy.
pub struct Stack {
    pub top: Option<Version>,
    pub replaced: Option<Version>,
}

impl Stack {
    pub fn read(tx: &mut Tx, bucket: &BucketRecord, key: &str) -> Result<Self> {
        Ok(match bucket.settings.effective_versioning() {
            Versioning::Disabled => {
                let top = tx.current(bucket.id, key)?;
                Self { replaced: top.clone(), top }
            }
            Versioning::Enabled => Self { top: tx.version(bucket.id, key, None)?, replaced: None },
            Versioning::Suspended => Self {
                top: tx.version(bucket.id, key, None)?,
                replaced: tx.version(bucket.id, key, Some(NULL_VERSION))?,
            },
        })
    }

    fn check_unlocked(&self, now: Millis) -> Result<()> {
        self.replaced.iter().try_for_each(|replaced| lock::check_removable(replaced, now, false))
    }

    fn next(&self, record: &BucketRecord, key: String, owner: String, object: Option<Object>, now: Millis) -> Version {
        let place = Place::above(self.top.as_ref().map(|top| top.place), now);
        let keeps_versions = record.settings.effective_versioning() == Versioning::Enabled;
        let id = if keeps_versions { place.new_id() } else { NULL_VERSION.to_owned() };
        Version { key, id, place, modified: now, owner, object, hidden_by: None }
    }

    fn growth(&self, record: &BucketRecord, next: &Version) -> Growth {
        Growth::of(record, || (weight::of_version(next), self.replaced.as_ref().map_or(0, weight::of_version)))
    }

    fn push(self, tx: &mut Tx, record: &BucketRecord, next: &Version) -> Result<()> {
        let Self { mut top, replaced } = self;
        replaced.iter().try_for_each(|replaced| removal::release(tx, record.id, replaced))?;
        if !record.has_versions() {
            return tx.replace_current(record.id, next);
        }
        if let Some(replaced) = &replaced {
            tx.remove_version(record.id, replaced)?;
            markers::after_removal(tx, record, replaced)?;
            top = tx.version(record.id, &next.key, None)?;
        }
        tx.push_version(record.id, next, top.as_ref())
    }
}

/// Makes a draft the newest version of its key. The bucket and the caller must be as they are at this commit.
pub fn publish(tx: &mut Tx, access: Access, allowances: Option<Allowances>, draft: Draft) -> Result<Published> {
    let (record, now) = (access.record, Millis::now());
    let Draft { key, owner, mut object, condition, keeps_default, is_paid_for } = draft;
    let stack = Stack::read(tx, record, &key)?;
    condition::check(access, &condition, stack.top.as_ref())?;
    stack.check_unlocked(now)?;
    if let Some(Object { attributes, .. }) = &mut object {
        acl::check_not_public(record, &attributes.acl)?;
        lock::settle(access, &key, attributes, keeps_default, now)?;
    }
    let version = stack.next(record, key, owner, object, now);

    let added = if is_paid_for { 0 } else { version.size() };
    quota::check(tx, record, added, stack.replaced.as_ref().map_or(0, Version::size))?;
    let growth = stack.growth(record, &version);
    // Deleting must always work, and no object is hidden by more than one marker.
    let hides_an_object = version.object.is_none() && stack.top.as_ref().is_some_and(|top| top.object.is_some());
    if !is_paid_for && !hides_an_object {
        growth.check(tx, allowances)?;
    }

    let has_replaced = stack.replaced.is_some() && !record.has_versions();
    stack.push(tx, record, &version)?;
    growth.count(tx)?;
    let usage = tx.usage_mut(record.id)?;
    usage.objects += u64::from(version.object.is_some());
    usage.adjust(added, 0);

    events::announce(tx, record, events::Change::Added(access.caller), &version)?;
    Ok(Published { version, has_replaced })
}

/// Adds the delete marker by which a lifecycle rule expires the `current` version of a versioned bucket.
pub(super) fn hide(tx: &mut Tx, record: &BucketRecord, current: &Version, now: Millis) -> Result<()> {
    let mut stack = Stack::read(tx, record, &current.key)?;
    stack.check_unlocked(now)?;
    let mut marker = stack.next(record, current.key.clone(), record.owner.clone(), None, now);
    if stack.replaced.take_if(|null| lifecycle::is_spared(null)).is_some() {
        marker.id = marker.place.new_id();
    }
    stack.growth(record, &marker).count(tx)?;
    stack.push(tx, record, &marker)?;
    events::announce(tx, record, events::Change::Hidden, &marker)
}
