//! Multipart uploads that are under way. Each part is a segment of the upload's content.

use stowage_crds::policy::Action;

use super::write::prepare;
use crate::bucket::changes::discard_upload;
use crate::bucket::handle::Bucket;
use crate::bucket::intake::{Announced, Destination, Portion, Source};
use crate::bucket::quota::{self, Growth, Headroom, weight};
use crate::bucket::rules::{NewObject, acl};
use crate::digest::Plan;
use crate::error::{Code, Result};
use crate::model::{
    Attributes, BucketId, ContentId, Object, Part, Place, Segment, Shape, Upload, Version, WriteCondition,
};
use crate::store::{Piece, Tx};
use crate::time::Millis;

pub const MOST_PARTS: u16 = 10_000;

pub async fn begin_upload(bucket: &Bucket, request: NewObject, checksum: Option<Plan>) -> Result<Upload> {
    let (key, condition) = (request.key.clone(), request.condition.clone());
    let (attributes, _) = prepare(bucket, request).await?;
    register(bucket, key, attributes, condition, move |upload| upload.checksum = checksum).await
}

/// Stores a new upload, once `adapt` has made it one of its kind.
pub(super) async fn register(
    bucket: &Bucket,
    key: String,
    attributes: Attributes,
    condition: WriteCondition,
    adapt: impl FnOnce(&mut Upload) + Send + 'static,
) -> Result<Upload> {
    bucket.catalog().check_room()?;
    let (admitted, keeps_default) = (bucket.clone(), bucket.caller.only_uploads());
    let owner = bucket.access().uploader().to_owned();
    let initiator = bucket.caller.initiator();
    let begin = move |tx: &mut Tx| {
        let bucket = admitted.readmit(tx, &key, None)?;
        // Ids only grow, so a key's uploads are listed oldest first.
        let content = tx.new_id()?;
        let initiated = Millis::now();
        let place = Place(content);
        let stated = bucket.context.stated.iter().filter(|(name, _)| name.is_attribute()).cloned().collect();
        let mut upload = Upload {
            key,
            id: place.new_id(),
            place,
            initiated,
            owner,
            initiator,
            content,
            attributes,
            checksum: None,
            condition,
            keeps_default,
            stated,
            resumable: None,
        };
        adapt(&mut upload);
        let growth = Growth::of(&bucket.record, || (weight::of_upload(&upload), 0));
        growth.check(tx, bucket.allowances())?;
        growth.count(tx)?;
        tx.touch_upload(bucket.record.id, &upload, initiated)?;
        Ok(upload)
    };
    bucket.catalog().write(begin).await
}

/// An upload that the caller may do `action` to.
pub async fn open_upload(bucket: &Bucket, action: Action, key: &str, id: &str) -> Result<Upload> {
    bucket.access().check_might_upload(action, key)?;
    let (bucket_id, key, id) = (bucket.record.id, key.to_owned(), id.to_owned());
    let upload = bucket.catalog().lookup(move |tx| find(tx, bucket_id, &key, &id)).await?;
    bucket.continuing(&upload).access().check_may_continue(action, &upload)?;
    let is_open = action != Action::PutObject || upload.resumable.is_none();
    Code::InvalidRequest.unless(is_open, "This is a tus upload, which only its own URL can add to.").map(|()| upload)
}

/// Fails unless the upload is under way, or has made the key's object.
pub async fn check_completable(bucket: &Bucket, key: &str, id: &str) -> Result<()> {
    let error = match open_upload(bucket, Action::PutObject, key, id).await {
        Err(error) if error.code == Code::NoSuchUpload => error,
        outcome => return outcome.map(drop),
    };
    let (bucket_id, key, id) = (bucket.record.id, key.to_owned(), id.to_owned());
    bucket.catalog().lookup(move |tx| made_by(tx, bucket_id, &key, &id)).await?.map(drop).ok_or(error)
}

/// The key's object, if the upload with this id has made it.
pub(super) fn made_by(tx: &mut Tx, bucket: BucketId, key: &str, id: &str) -> Result<Option<Version>> {
    let is_its = |object: &Object| matches!(&object.shape, Shape::Multipart { upload, .. } if upload == id);
    Ok(tx.current(bucket, key)?.filter(|version| version.object.as_ref().is_some_and(is_its)))
}

pub async fn put_part(
    bucket: &Bucket,
    upload: &Upload,
    number: u16,
    repeated: NewObject,
    mut announced: Announced,
    source: &mut impl Source,
) -> Result<Part> {
    if let Some(plan) = upload.checksum {
        let agrees = *announced.algorithm.get_or_insert(plan.algorithm) == plan.algorithm;
        Code::InvalidRequest.unless(agrees, "The part's checksum algorithm is not the one the upload began with.")?;
    }
    bucket.check_repeated(&upload.attributes, &upload.owner, &repeated)?;
    // The completion would be refused, after all the parts had been sent.
    acl::check_not_public(&bucket.record, &upload.attributes.acl)?;
    let customer_key = repeated.customer_key();
    let data_key = bucket.store().master_keys.open(upload.attributes.encryption.as_ref(), customer_key)?;
    let room = room_for_part(bucket, upload.content, number).await?;
    let mut in_flight = bucket.arriving(room);
    let to = Destination {
        key: &upload.key,
        attributes: &upload.attributes,
        data_key,
        portion: Portion::Part,
        offset: 0,
        room,
    };
    let (staged, digests) = bucket.intake().receive(source, &announced, to, in_flight.as_mut()).await?;

    let (admitted, upload) = (bucket.continuing(upload), upload.clone());
    let origin = source.origin().map(str::to_owned);
    let commit = move |tx: &mut Tx, pieces: Vec<Piece>| {
        let bucket = admitted.readmit(tx, &upload.key, origin.as_deref())?;
        bucket.access().check_may_continue(Action::PutObject, &find(tx, bucket.record.id, &upload.key, &upload.id)?)?;
        let part = Part { digests, modified: Millis::now() };
        add_part(tx, &bucket, &upload, number, &part, pieces).map(|()| part)
    };
    bucket.store().staging.attach(vec![staged], commit).await
}

/// Refuses a part that the quota has no room for at all, and otherwise returns what it leaves.
pub(super) async fn room_for_part(bucket: &Bucket, content: ContentId, number: u16) -> Result<Option<Headroom>> {
    let Some(allowances) = bucket.allowances() else { return Ok(None) };
    let record = bucket.record.clone();
    let foresee = move |tx: &mut Tx| {
        let freed = part_size(tx, content, number)?;
        Growth::of_file(&record, freed.is_some()).check(tx, Some(allowances))?;
        Headroom::of(tx, &record, freed.unwrap_or(0))
    };
    bucket.catalog().lookup(foresee).await
}

/// Gives an upload the part that `pieces` hold, if the quota allows, and stores the upload as it is given.
pub(super) fn add_part(
    tx: &mut Tx,
    bucket: &Bucket,
    upload: &Upload,
    number: u16,
    part: &Part,
    pieces: Vec<Piece>,
) -> Result<()> {
    let (record, content) = (&bucket.record, upload.content);
    let replaced = part_size(tx, content, number)?;
    let (size, freed) = (pieces.iter().map(|piece| piece.segment.size).sum(), replaced.unwrap_or(0));
    let growth = Growth::of_file(record, replaced.is_some());
    quota::check(tx, record, size, freed)?;
    growth.check(tx, bucket.allowances())?;
    tx.release_segments(content, number..=number)?;
    for mut piece in pieces {
        piece.segment.number = number;
        piece.segment.part = Some(part.clone());
        tx.add_segment(content, &piece)?;
    }
    growth.count(tx)?;
    tx.usage_mut(record.id)?.adjust(size, freed);
    tx.touch_upload(record.id, upload, part.modified)
}

/// Up to `limit` parts with numbers above `after`.
pub async fn parts(bucket: &Bucket, upload: &Upload, after: u16, limit: usize) -> Result<Vec<Segment>> {
    let content = upload.content;
    bucket.catalog().scan(move |tx| tx.segments(content, after.saturating_add(1)..=MOST_PARTS, limit)).await
}

pub async fn abort_upload(bucket: &Bucket, upload: Upload) -> Result<()> {
    let bucket_id = bucket.record.id;
    // Found again within the commit, because a completed upload's content belongs to its object.
    let abort = move |tx: &mut Tx| {
        find(tx, bucket_id, &upload.key, &upload.id)?;
        discard_upload(tx, bucket_id, &upload)
    };
    bucket.catalog().write_essential(abort).await
}

pub(super) fn find(tx: &mut Tx, bucket: BucketId, key: &str, id: &str) -> Result<Upload> {
    let missing =
        || Code::NoSuchUpload.because("The multipart upload does not exist, or has been completed or aborted.");
    tx.upload(bucket, key, id)?.ok_or_else(missing)
}

/// The size of a part, if it has been uploaded.
fn part_size(tx: &mut Tx, content: ContentId, number: u16) -> Result<Option<u64>> {
    Ok(tx.segments(content, number..=number, 1)?.pop().map(|part| part.size))
}
