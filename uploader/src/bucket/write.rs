//! Creating an object. PUT, POST, copy, append and multipart completion all end in [`publish`].

use stowage_crds::settings::{CannedAcl, StorageClass, Versioning};

use super::access::Action;
use super::acl::AclRequest;
use super::intake::{Announced, Destination, Source, quota_exceeded};
use super::read::etag_matches;
use super::{Bucket, events, lock, markers};
use crate::error::{Code, Result};
use crate::store::Tx;
use crate::store::encryption::{Encryption, Key};
use crate::store::frames::CHUNK;
use crate::store::records::{
    Attributes, BucketId, BucketRecord, Description, NULL_VERSION, Object, Pairs, Permission, Place, Retention, Shape,
    Version, WriteCondition,
};
use crate::time::Millis;
use crate::wildcard;

/// What an upload asks for. The bucket's defaults fill in the rest.
#[derive(Clone, Default)]
pub struct NewObject {
    pub key: String,
    pub description: Description,
    pub tags: Pairs,
    pub acl: AclRequest,
    /// The ACL to use when neither the request nor the bucket gives one. `None` is private.
    pub fallback_acl: Option<CannedAcl>,
    pub class: Option<StorageClass>,
    pub encryption: Option<Encryption>,
    pub expires_days: Option<u32>,
    pub retention: Option<Retention>,
    pub legal_hold: Option<bool>,
    pub condition: WriteCondition,
}

impl NewObject {
    pub(super) fn customer_key(&self) -> Option<&Key> {
        self.encryption.as_ref().and_then(Encryption::customer_key)
    }
}

impl WriteCondition {
    pub fn is_none(&self) -> bool {
        *self == Self::default()
    }

    pub(super) fn check(&self, current: Option<&Version>) -> Result<()> {
        let found = current.and_then(|version| Some((&version.object.as_ref()?.digests.etag, version.modified)));
        let Some((etag, modified)) = found else {
            return Code::NoSuchKey.unless(self.if_match.is_none(), "If-Match needs an object to match.");
        };
        // HTTP lets an ETag outrank a date. Here an unsigned If-Match could then lift a date that was signed.
        let holds = self.if_match.iter().all(|list| etag_matches(list, etag))
            && !self.if_none_match.iter().any(|list| etag_matches(list, etag))
            && self.if_unmodified_since.is_none_or(|date| modified.seconds() <= date.seconds());
        Code::PreconditionFailed.unless(holds, "The object does not meet the request's condition.")
    }
}

/// A version that is about to be published.
pub(super) struct Draft {
    pub key: String,
    pub owner: String,
    /// `None` for a delete marker.
    pub object: Option<Object>,
    pub condition: WriteCondition,
}

impl Bucket {
    pub async fn put(&self, request: NewObject, announced: &Announced, source: &mut impl Source) -> Result<Version> {
        self.create(request, Shape::Whole, announced, source).await
    }

    pub(super) async fn create(
        &self,
        request: NewObject,
        shape: Shape,
        announced: &Announced,
        source: &mut impl Source,
    ) -> Result<Version> {
        let (key, condition) = (request.key.clone(), request.condition.clone());
        let (attributes, data_key) = self.prepare(request).await?;
        let is_small = announced.size.is_some_and(|size| size <= CHUNK as u64);
        let room = if is_small { None } else { self.foresee(&key, &condition).await? };
        let to = Destination { attributes: &attributes, data_key, whole: shape == Shape::Whole, offset: 0, room };
        let (staged, digests) = self.receive(source, announced, to).await?;

        let bucket = self.record.id;
        let owner = self.uploader().to_owned();
        let size = staged.size();
        let commit = move |tx: &mut Tx, pieces: Vec<_>| {
            let content = tx.new_id()?;
            let object = Some(Object { content, size, digests, shape, attributes });
            let version = publish(tx, bucket, Draft { key, owner, object, condition }, size)?;
            pieces.iter().try_for_each(|piece| tx.add_segment(content, piece))?;
            Ok(version)
        };
        self.store().attach(vec![staged], commit).await.inspect(|_| self.wake_deliverers())
    }

    pub fn check_may_upload(&self, key: &str) -> Result<()> {
        self.require(Action::Upload, key, Permission::Write)
    }

    /// Checks an upload's caller and options, and settles its attributes and its data key.
    pub(super) async fn prepare(&self, request: NewObject) -> Result<(Attributes, Option<Key>)> {
        let NewObject { key, description, tags, acl, class, encryption, expires_days, retention, legal_hold, .. } =
            request;
        self.check_may_upload(&key)?;
        self.check_content_type(&description)?;
        if retention.is_some() || legal_hold.is_some() {
            self.check_new_lock(retention)?;
        }
        let defaults = self.record.settings.defaults.unwrap_or_default();
        let acl = if acl.is_unspecified() {
            AclRequest::Shorthand(defaults.acl.or(request.fallback_acl), Vec::new())
        } else {
            acl
        };
        let acl = self.object_acl(acl, self.uploader())?;
        let by_default = |kind| Encryption::Server { kind, master_key: self.record.master_key.clone() };
        let encryption = encryption.or_else(|| defaults.encryption.map(by_default));
        let (envelope, data_key) = match encryption {
            Some(how) => Some(self.store().seal(&how).await?).unzip(),
            None => (None, None),
        };
        let attributes = Attributes {
            description,
            tags,
            acl,
            class: class.unwrap_or(self.record.default_class()),
            encryption: envelope,
            expires_days: expires_days.or(defaults.expires_days),
            retention,
            legal_hold,
            restored_until: None,
        };
        Ok((attributes, data_key))
    }

    pub(super) fn check_content_type(&self, description: &Description) -> Result<()> {
        let allowed = self.record.settings.limits.as_ref().map_or(&[][..], |limits| &limits.allowed_content_types);
        let declared = description.content_type();
        let essence = declared.split(';').next().unwrap_or_default().trim().to_ascii_lowercase();
        // A browser obeys the last type of a list, so `image/png, text/html` is no image.
        let is_list = declared.contains(',');
        let admits = |pattern: &String| {
            pattern == "*/*" || !is_list && wildcard::matches(&pattern.to_ascii_lowercase(), &essence)
        };
        if allowed.is_empty() || allowed.iter().any(admits) {
            return Ok(());
        }
        let allowed = allowed.join(", ");
        Err(Code::InvalidArgument.because(format!("This bucket takes the content types {allowed}, not {declared:?}.")))
    }

    /// Refuses, before a large body is read, what the commit would refuse. Returns what the quota leaves.
    async fn foresee(&self, key: &str, condition: &WriteCondition) -> Result<Option<u64>> {
        if condition.is_none() && self.record.quota().is_none() {
            return Ok(None);
        }
        let (record, key, condition) = (self.record.clone(), key.to_owned(), condition.clone());
        let foresee = move |tx: &mut Tx| {
            let Stack { top, replaced } = Stack::read(tx, &record, &key)?;
            condition.check(top.as_ref())?;
            room(tx, &record, replaced.as_ref().map_or(0, Version::size))
        };
        self.store().lookup(foresee).await
    }
}

/// What a new version of a key would go on top of, and what it would destroy.
struct Stack {
    top: Option<Version>,
    replaced: Option<Version>,
}

impl Stack {
    fn read(tx: &mut Tx, bucket: &BucketRecord, key: &str) -> Result<Self> {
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
}

/// Makes a draft the newest version of its key. `added` is how much of it the quota has not yet counted.
pub(super) fn publish(tx: &mut Tx, bucket: BucketId, draft: Draft, added: u64) -> Result<Version> {
    let record = tx.bucket(bucket)?;
    let now = Millis::now();
    let Draft { key, owner, mut object, condition } = draft;
    let Stack { mut top, replaced } = Stack::read(tx, &record, &key)?;
    condition.check(top.as_ref())?;
    replaced.iter().try_for_each(|replaced| lock::check_removable(replaced, now, false))?;
    check_quota(tx, &record, added, replaced.as_ref().map_or(0, Version::size))?;

    if let Some(object) = &mut object {
        object.attributes.retention = lock::retention_at_publication(object.attributes.retention, &record, now);
    }
    let place = place_above(top.as_ref(), now);
    let keeps_versions = record.settings.effective_versioning() == Versioning::Enabled;
    let id = if keeps_versions { place.new_id() } else { NULL_VERSION.to_owned() };
    let version = Version { key, id, place, modified: now, owner, object, hidden_by: None };

    if let Some(replaced) = &replaced {
        release(tx, bucket, replaced)?;
    }
    if record.has_versions() {
        if let Some(replaced) = &replaced {
            tx.remove_version(bucket, replaced)?;
            markers::after_removal(tx, bucket, replaced)?;
            top = tx.current(bucket, &version.key)?;
        }
        tx.push_version(bucket, &version, top.as_ref())?;
    } else {
        tx.replace_current(bucket, &version)?;
    }
    let usage = tx.usage_mut(bucket)?;
    usage.objects += u64::from(version.object.is_some());
    usage.adjust(added, 0);

    events::announce(tx, &record, events::Change::Added, &version)?;
    Ok(version)
}

/// Follows the clock, but stays above `top` if the clock has been set back.
pub(super) fn place_above(top: Option<&Version>, now: Millis) -> Place {
    let by_clock = Place(-now.0 * 1000);
    top.map_or(by_clock, |top| by_clock.min(Place(top.place.0 - 1)))
}

/// Frees the content of a version that is going away.
pub(super) fn release(tx: &mut Tx, bucket: BucketId, version: &Version) -> Result<()> {
    let Some(object) = &version.object else { return Ok(()) };
    tx.release_content(object.content)?;
    let usage = tx.usage_mut(bucket)?;
    usage.objects = usage.objects.saturating_sub(1);
    usage.adjust(0, object.size);
    Ok(())
}

impl BucketRecord {
    pub fn quota(&self) -> Option<u64> {
        Some(self.settings.limits.as_ref()?.quota?.0)
    }
}

/// The most that a write may add if it also frees `freed`. Over the quota, it may still break even.
pub(super) fn room(tx: &mut Tx, bucket: &BucketRecord, freed: u64) -> Result<Option<u64>> {
    bucket.quota().map(|quota| Ok(quota.saturating_sub(tx.usage(bucket.id)?.bytes).saturating_add(freed))).transpose()
}

pub(super) fn check_quota(tx: &mut Tx, bucket: &BucketRecord, added: u64, freed: u64) -> Result<()> {
    if room(tx, bucket, freed)?.is_some_and(|room| added > room) { Err(quota_exceeded()) } else { Ok(()) }
}
