//! Creating an object. PUT, POST, copy, append and multipart completion all end in [`Bucket::publish`].

use stowage_crds::settings::{CannedAcl, StorageClass};

use super::Bucket;
use super::access::Action;
use super::acl::AclRequest;
use super::intake::{Announced, Destination, Source};
use super::publish::{Draft, Stack};
use super::quota::Room;
use crate::error::{Code, Result};
use crate::store::Tx;
use crate::store::encryption::{Encryption, Key};
use crate::store::frames::CHUNK;
use crate::store::records::{
    Attributes, Description, Object, Pairs, Permission, Retention, Shape, Version, WriteCondition,
};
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
        let (mut in_flight, whole) = (self.share(room), shape == Shape::Whole);
        let to = Destination { key: &key, attributes: &attributes, data_key, whole, offset: 0, room };
        let (staged, digests) = self.receive(source, announced, to, in_flight.as_mut()).await?;

        let (bucket, origin, size) = (self.clone(), source.origin().map(str::to_owned), staged.size());
        let (owner, keeps_default) = (self.uploader().to_owned(), self.caller.only_uploads());
        let commit = move |tx: &mut Tx, pieces: Vec<_>| {
            let bucket = bucket.readmit(tx, &key, origin.as_deref())?;
            let content = tx.new_id()?;
            let object = Some(Object { content, size, digests, shape, attributes });
            let version =
                bucket.publish(tx, Draft { key, owner, object, condition, keeps_default, is_paid_for: false })?;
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
        self.admit_condition(&request.condition)?;
        self.check_own_lock(retention, legal_hold)?;
        let defaults = self.record.settings.defaults.unwrap_or_default();
        let acl = if acl.is_unspecified() {
            let fallback = request.fallback_acl.filter(|_| !self.record.settings.block_public_acls);
            AclRequest::Shorthand(defaults.acl.or(fallback), Vec::new())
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
    async fn foresee(&self, key: &str, condition: &WriteCondition) -> Result<Option<Room>> {
        if condition.is_none() && self.record.quota().is_none() {
            return Ok(None);
        }
        let (bucket, key, condition) = (self.clone(), key.to_owned(), condition.clone());
        let foresee = move |tx: &mut Tx| {
            let Stack { top, replaced } = Stack::read(tx, &bucket.record, &key)?;
            bucket.check_condition(&condition, top.as_ref())?;
            bucket.record.room(tx, replaced.as_ref().map_or(0, Version::size))
        };
        self.store().lookup(foresee).await
    }
}
