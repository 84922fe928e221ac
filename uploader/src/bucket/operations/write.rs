//! Creating an object. PUT, POST, copy, append, tus and multipart completion all end in [`publish`].

use crate::bucket::changes::{Draft, Published, Stack, publish};
use crate::bucket::handle::Bucket;
use crate::bucket::intake::{Announced, Destination, Portion, Source};
use crate::bucket::quota::{Growth, Headroom, weight};
use crate::bucket::rules::acl::AclRequest;
use crate::bucket::rules::{NewObject, condition, limits, lock};
use crate::crypto::frames::CHUNK;
use crate::crypto::{Encryption, Key};
use crate::error::Result;
use crate::model::{Attributes, Object, Shape, Version, WriteCondition};
use crate::store::Tx;

pub async fn put(
    bucket: &Bucket,
    request: NewObject,
    announced: &Announced,
    source: &mut impl Source,
) -> Result<Published> {
    create(bucket, request, Shape::Whole, announced, source).await
}

pub(super) async fn create(
    bucket: &Bucket,
    request: NewObject,
    shape: Shape,
    announced: &Announced,
    source: &mut impl Source,
) -> Result<Published> {
    let (key, condition) = (request.key.clone(), request.condition.clone());
    let (attributes, data_key) = prepare(bucket, request).await?;
    let is_small = announced.size.is_some_and(|size| size <= CHUNK as u64);
    let room = if is_small { None } else { foresee(bucket, &key, &condition, &attributes, announced.size).await? };
    let mut in_flight = bucket.arriving(room);
    let portion = if shape == Shape::Whole { Portion::Whole } else { Portion::Part };
    let to = Destination { key: &key, attributes: &attributes, data_key, portion, offset: 0, room };
    let mut source = bucket.inspection(&key, &attributes.description).of(source);
    let (staged, digests) = bucket.intake().receive(&mut source, announced, to, in_flight.as_mut()).await?;

    let (admitted, origin, size) = (bucket.clone(), source.origin().map(str::to_owned), staged.size());
    let (owner, keeps_default) = (bucket.access().uploader().to_owned(), bucket.caller.only_uploads());
    let commit = move |tx: &mut Tx, pieces: Vec<_>| {
        let bucket = admitted.readmit(tx, &key, origin.as_deref())?;
        let content = tx.new_id()?;
        let object = Some(Object { content, size, digests, shape, attributes });
        let draft = Draft { key, owner, object, condition, keeps_default, is_paid_for: false };
        let published = publish(tx, bucket.access(), bucket.allowances(), draft)?;
        pieces.iter().try_for_each(|piece| tx.add_segment(content, piece))?;
        Ok(published)
    };
    bucket.store().staging.attach(vec![staged], commit).await.inspect(|_| bucket.wake_deliverers())
}

/// Checks an upload's caller and options, and settles its attributes and its data key.
pub(super) async fn prepare(bucket: &Bucket, request: NewObject) -> Result<(Attributes, Option<Key>)> {
    let NewObject { key, description, tags, acl, class, encryption, expires_days, retention, legal_hold, .. } = request;
    bucket.access().check_may_upload(&key)?;
    limits::check_description(&bucket.record, &description)?;
    condition::admit(&bucket.caller, &request.condition)?;
    lock::check_own(bucket.access(), &key, retention, legal_hold)?;
    let defaults = bucket.record.settings.defaults.unwrap_or_default();
    let acl = if acl.is_unspecified() {
        let fallback = request.fallback_acl.filter(|_| !bucket.record.settings.block_public_acls);
        AclRequest::Shorthand(defaults.acl.or(fallback), Vec::new())
    } else {
        acl
    };
    let acl = bucket.object_acl(acl, bucket.access().uploader())?;
    let by_default = |kind| Encryption::Server { kind, master_key: bucket.record.master_key.clone() };
    let encryption = encryption.or_else(|| defaults.encryption.map(by_default));
    let (envelope, data_key) = match encryption {
        Some(how) => Some(bucket.store().seal(&how).await?).unzip(),
        None => (None, None),
    };
    let attributes = Attributes {
        description,
        tags,
        acl,
        class: class.unwrap_or(bucket.record.default_class()),
        encryption: envelope,
        expires_days: expires_days.or(defaults.expires_days),
        retention,
        legal_hold,
        restored_until: None,
    };
    Ok((attributes, data_key))
}

/// Refuses, before a large body is read, what the commit would refuse. Returns what the quota leaves.
pub(super) async fn foresee(
    bucket: &Bucket,
    key: &str,
    condition: &WriteCondition,
    attributes: &Attributes,
    size: Option<u64>,
) -> Result<Option<Headroom>> {
    if condition.is_none() && bucket.record.quota().is_none() {
        return Ok(None);
    }
    let added = bucket.record.quota().map_or(0, |_| weight::at_least(key, attributes, size));
    let (admitted, key, condition) = (bucket.clone(), key.to_owned(), condition.clone());
    let foresee = move |tx: &mut Tx| {
        let Stack { top, replaced } = Stack::read(tx, &admitted.record, &key)?;
        condition::check(admitted.access(), &condition, top.as_ref())?;
        let growth = Growth::of(&admitted.record, || (added, replaced.as_ref().map_or(0, weight::of_version)));
        growth.check(tx, admitted.allowances())?;
        Headroom::of(tx, &admitted.record, replaced.as_ref().map_or(0, Version::size))
    };
    bucket.catalog().lookup(foresee).await
}
