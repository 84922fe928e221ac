//! Appending to an object.

use stowage_crds::settings::StorageClass;

use super::copy::Copied;
use super::read::{first_bytes, reader_of};
use super::write::create;
use crate::bucket::changes::{Draft, Published, events, publish};
use crate::bucket::handle::Bucket;
use crate::bucket::intake::{Announced, Destination, Inspection, Portion, Source};
use crate::bucket::quota::{self, Arriving, Growth, Headroom};
use crate::bucket::rules::{Need, NewObject, acl, condition, denied_unless, file_type, lock, repeated};
use crate::crypto::Key;
use crate::digest::Digests;
use crate::error::{Code, Error, Result};
use crate::model::{ContentId, Object, Shape, Version, WriteCondition};
use crate::store::{Piece, Staged, Tx};
use crate::time::Millis;

const MOST_APPENDS: u16 = 10_000;

/// Where an append begins.
#[derive(Clone, Copy)]
pub struct Offset {
    pub at: u64,
    /// Amazon's way: the object may be one that no append created, and attributes that differ from its own are
    /// refused. OBS disregards those after the first append.
    pub on_any_object: bool,
}

/// What an append found, and must find again when it commits.
struct Found {
    bucket: Bucket,
    key: String,
    content: ContentId,
    size: u64,
    shape: Shape,
    /// The type that the bytes were found to fit.
    verified: Option<String>,
}

/// Returns the object as it now is, and the digests of the appended bytes alone. For a caller who may not read it,
/// the object has those too, since its own would confirm a guess of the earlier bytes.
pub async fn append(
    bucket: &Bucket,
    mut request: NewObject,
    offset: Offset,
    announced: &Announced,
    source: &mut impl Source,
) -> Result<(Version, Digests)> {
    bucket.access().check_may_upload(&request.key)?;
    Code::AccessDenied.unless(bucket.record.settings.worm.is_none(), "A bucket with object lock takes no appends.")?;
    Code::Unscannable
        .unless(bucket.record.settings.scan.is_none(), "A bucket that scans its uploads takes no appends.")?;
    let (record, key) = (bucket.record.clone(), request.key.clone());
    let look = move |tx: &mut Tx| Ok((tx.current(record.id, &key)?, Headroom::of(tx, &record, 0)?));
    let (existing, room) = bucket.catalog().lookup(look).await?;
    condition::check(bucket.access(), &request.condition, existing.as_ref())?;
    if let Some(existing) = existing {
        let data_key = admit_append(bucket, &existing, &request, offset)?;
        return extend(bucket, &existing, data_key, room, announced, source).await;
    }

    check_position(offset.at, 0)?;
    check_class(request.class.unwrap_or(bucket.record.default_class()))?;
    request.condition = WriteCondition { if_none_match: Some("*".to_owned()), ..WriteCondition::default() };
    let shape = Shape::Appendable { appends: 1, anonymous: bucket.caller.account().is_none() };
    match create(bucket, request, shape, announced, source).await {
        Ok(Published { version, .. }) => Ok((version.clone(), version.object()?.digests.clone())),
        Err(error) if error.code == Code::PreconditionFailed => Err(lost_race()),
        Err(error) => Err(error),
    }
}

/// Checks that the caller may append to `existing` as the request asks, and returns its data key.
fn admit_append(bucket: &Bucket, existing: &Version, request: &NewObject, offset: Offset) -> Result<Option<Key>> {
    let Object { shape, attributes, size, .. } = existing.object()?;
    // The bytes would appear under the owner's name and ACL.
    let anonymous = matches!(shape, Shape::Appendable { anonymous: true, .. });
    denied_unless(bucket.caller.account().map_or(anonymous, |account| account == existing.owner))?;
    acl::check_not_public(&bucket.record, &attributes.acl)?;
    check_class(attributes.class)?;
    let refuse = Code::ObjectNotAppendable;
    if let Shape::Appendable { appends, .. } = shape {
        refuse.unless(*appends < MOST_APPENDS, "An object takes at most 10,000 appends.")?;
    } else {
        refuse.unless(offset.on_any_object, "The object was not created by an append.")?;
        // It is to be copied.
        bucket.caller.may(Need::Read, &existing.key)?;
    }
    check_position(offset.at, *size)?;
    lock::check_own(bucket.access(), &request.key, request.retention, request.legal_hold)?;
    let agrees = repeated::encryption_agrees(request, attributes);
    Code::InvalidArgument.unless(agrees, "An append cannot change how the object is encrypted.")?;
    if offset.on_any_object {
        let refusal = "Access Denied: repeating metadata or tags needs the right to read the object.";
        Code::AccessDenied.unless(!repeated::describes(request) || bucket.access().may_read(existing), refusal)?;
        bucket.check_repeated(attributes, &existing.owner, request)?;
    }
    bucket.store().master_keys.open(attributes.encryption.as_ref(), request.customer_key())
}

async fn extend(
    bucket: &Bucket,
    before: &Version,
    data_key: Option<Key>,
    room: Option<Headroom>,
    announced: &Announced,
    source: &mut impl Source,
) -> Result<(Version, Digests)> {
    let Object { content, size, shape, attributes, .. } = before.object()?;
    if let (Shape::Appendable { .. }, Some(allowances)) = (shape, bucket.allowances()) {
        let growth = Growth::of_file(&bucket.record, false);
        bucket.catalog().lookup(move |tx| growth.check(tx, Some(allowances))).await?;
    }
    let verified = bucket.type_to_verify(&attributes.description);
    let source = &mut inspection(bucket, before, verified.clone(), data_key.clone()).await?.of(source);
    let mut in_flight = bucket.arriving(room);
    let to = Destination {
        key: &before.key,
        attributes,
        data_key: data_key.clone(),
        portion: Portion::Part,
        offset: *size,
        room,
    };
    let (staged, digests) =
        bucket.intake().receive(source, announced, to, in_flight.as_mut()).await.map_err(recode_too_large)?;

    let (admitted, key, shape) = (bucket.clone(), before.key.clone(), shape.clone());
    let found = Found { bucket: admitted, key, content: *content, size: *size, shape, verified };
    let (appended, added) = (digests.clone(), staged.size());
    let mut version = if let Shape::Appendable { appends, anonymous } = found.shape {
        let shape = Shape::Appendable { appends: appends + 1, anonymous };
        let commit = move |tx: &mut Tx, pieces| found.grow(tx, shape, appends + 1, (&appended, added), pieces);
        bucket.store().staging.attach(vec![staged], commit).await?
    } else {
        let copy = copy_for_appending(bucket, before, data_key, in_flight.as_mut()).await?;
        let commit = move |tx: &mut Tx, pieces| found.succeed(tx, (&appended, added), pieces);
        bucket.store().staging.attach(vec![copy, staged], commit).await?
    };
    bucket.wake_deliverers();
    if !bucket.access().may_read(&version) {
        version.object.iter_mut().for_each(|object| object.digests = digests.clone());
    }
    Ok((version, digests))
}

/// An append to a short object is among the bytes that tell its type.
async fn inspection(
    bucket: &Bucket,
    before: &Version,
    declared: Option<String>,
    data_key: Option<Key>,
) -> Result<Inspection<'static>> {
    if declared.is_none() || before.size() >= file_type::HEAD as u64 {
        return Ok(Inspection::default());
    }
    let reader = reader_of(bucket, before, data_key).await?.ok_or_else(lost_race)?;
    Ok(Inspection::of_type(declared, first_bytes(reader, file_type::HEAD).await?))
}

/// An ordinary version never changes, so its bytes are copied once, to begin an appendable one.
async fn copy_for_appending(
    bucket: &Bucket,
    before: &Version,
    data_key: Option<Key>,
    in_flight: Option<&mut Arriving>,
) -> Result<Staged> {
    before.check_intact()?;
    let Object { size, attributes, .. } = before.object()?;
    let reader = reader_of(bucket, before, data_key.clone()).await?.ok_or_else(lost_race)?;
    let mut copied = Copied { reader, origin: before.key.clone() };
    let to = Destination { key: &before.key, attributes, data_key, portion: Portion::Part, offset: 0, room: None };
    let announced = Announced { size: Some(*size), ..Announced::default() };
    let too_large = |error: Error| match error.code {
        Code::EntityTooLarge => Code::AppendTooLarge.because("An ordinary object over 5 GiB takes no appends."),
        _ => error,
    };
    Ok(bucket.intake().receive(&mut copied, &announced, to, in_flight).await.map_err(too_large)?.0)
}

impl Found {
    fn again(&self, tx: &mut Tx) -> Result<(Bucket, Version, Object)> {
        let is_copied = !matches!(self.shape, Shape::Appendable { .. });
        let bucket = self.bucket.clone().readmit(tx, &self.key, is_copied.then_some(&self.key))?;
        let record = &bucket.record;
        Code::AccessDenied.unless(record.settings.worm.is_none(), "The bucket has just been given object lock.")?;
        let mut version = tx.current(record.id, &self.key)?.ok_or_else(lost_race)?;
        let object = version.object.take().filter(|object| object.content == self.content).ok_or_else(lost_race)?;
        check_position(self.size, object.size)?;
        check_class(object.attributes.class)?;
        acl::check_not_public(record, &object.attributes.acl)?;
        let has_its_type = self.verified.as_ref().is_none_or(|it| *it == object.attributes.description.media_type());
        if object.shape == self.shape && has_its_type { Ok((bucket, version, object)) } else { Err(lost_race()) }
    }

    /// Adds the piece with this `number` to an appendable version.
    fn grow(
        &self,
        tx: &mut Tx,
        shape: Shape,
        number: u16,
        appended @ (_, added): (&Digests, u64),
        pieces: Vec<Piece>,
    ) -> Result<Version> {
        let (bucket, version, object) = self.again(tx)?;
        let (record, growth) = (&bucket.record, Growth::of_file(&bucket.record, false));
        quota::check(tx, record, added, 0)?;
        growth.check(tx, bucket.allowances())?;
        let digests = Digests::joined(&[(&object.digests, self.size), appended], number);
        let object = Some(Object { digests, size: self.size + added, shape, ..object });
        let version = Version { object, modified: Millis::now(), ..version };
        add_pieces(tx, self.content, number, pieces)?;
        growth.count(tx)?;
        tx.usage_mut(record.id)?.adjust(added, 0);
        tx.update_version(record.id, &version)?;
        events::announce(tx, record, events::Change::Added(&bucket.caller), &version)?;
        Ok(version)
    }

    /// Follows an ordinary version by an appendable one. `pieces` are its copy and the appended bytes.
    fn succeed(self, tx: &mut Tx, appended @ (_, added): (&Digests, u64), pieces: Vec<Piece>) -> Result<Version> {
        let (bucket, version, object) = self.again(tx)?;
        let (content, size) = (tx.new_id()?, self.size + added);
        let digests = Digests::joined(&[(&object.digests, self.size), appended], 2);
        let shape = Shape::Appendable { appends: 2, anonymous: false };
        let object = Some(Object { content, size, digests, shape, attributes: object.attributes });
        let draft = Draft { key: self.key, owner: version.owner, object, ..Draft::default() };
        let version = publish(tx, bucket.access(), bucket.allowances(), draft)?.version;
        add_pieces(tx, content, 1, pieces).map(|()| version)
    }
}

fn add_pieces(tx: &mut Tx, content: ContentId, first_number: u16, pieces: Vec<Piece>) -> Result<()> {
    pieces.into_iter().zip(first_number..).try_for_each(|(mut piece, number)| {
        piece.segment.number = number;
        tx.add_segment(content, &piece)
    })
}

fn recode_too_large(error: Error) -> Error {
    if error.code == Code::EntityTooLarge { Code::AppendTooLarge.because(error.message.clone()) } else { error }
}

fn check_class(class: StorageClass) -> Result<()> {
    Code::ObjectNotAppendable.unless(class != StorageClass::Cold, "Objects in cold storage take no appends.")
}

fn check_position(position: u64, length: u64) -> Result<()> {
    if position == length {
        return Ok(());
    }
    let error = Code::PositionNotEqualToLength.because(format!("The object is {length} bytes long. Append there."));
    Err(error.detail("NextPosition", length.to_string()))
}

fn lost_race() -> Error {
    Code::PositionNotEqualToLength.because("Another request changed the object meanwhile.")
}
