//! Multipart uploads that are under way. Each part is a segment of the upload's content.

use stowage_crds::policy::Action;

use super::write::prepare;
use crate::bucket::changes::discard_upload;
use crate::bucket::handle::Bucket;
use crate::bucket::intake::{Announced, Destination, Source};
use crate::bucket::quota::{self, Growth, Headroom, weight};
use crate::bucket::rules::{NewObject, acl};
use crate::digest::Plan;
use crate::error::{Code, Result};
use crate::model::{BucketId, ContentId, Part, Place, Segment, Shape, Upload};
use crate::store::{Piece, Tx};
use crate::time::Millis;

pub const MOST_PARTS: u16 = 10_000;

pub async fn begin_upload(bucket: &Bucket, request: NewObject, checksum: Option<Plan>) -> Result<Upload> {
    let (key, condition) = (request.key.clone(), request.condition.clone());
    let (attributes, _) = prepare(bucket, request).await?;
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
        let upload = Upload {
            key,
            id: place.new_id(),
            place,
            initiated,
            owner,
            initiator,
            content,
            attributes,
            checksum,
            condition,
            keeps_default,
            stated,
        };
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
    bucket.continuing(&upload).access().check_may_continue(action, &upload).map(|()| upload)
}

/// Fails unless the upload is under way, or has made the key's object.
pub async fn check_completable(bucket: &Bucket, key: &str, id: &str) -> Result<()> {
    let error = match open_upload(bucket, Action::PutObject, key, id).await {
        Err(error) if error.code == Code::NoSuchUpload => error,
        outcome => return outcome.map(drop),
    };
    let (bucket_id, key) = (bucket.record.id, key.to_owned());
    let current = bucket.catalog().lookup(move |tx| tx.current(bucket_id, &key)).await?;
    match current.and_then(|version| version.object).map(|object| object.shape) {
        Some(Shape::Multipart { upload, .. }) if upload == id => Ok(()),
        _ => Err(error),
    }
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
    let (record, content, allowances) = (bucket.record.clone(), upload.content, bucket.allowances());
    let foresee = move |tx: &mut Tx| {
        let freed = part_size(tx, content, number)?;
        Growth::of_file(&record, freed.is_some()).check(tx, allowances)?;
        Headroom::of(tx, &record, freed.unwrap_or(0))
    };
    let room = bucket.catalog().lookup(foresee).await?;
    let mut in_flight = bucket.arriving(room);
    let to = Destination { key: &upload.key, attributes: &upload.attributes, data_key, whole: false, offset: 0, room };
    let (staged, digests) = bucket.intake().receive(source, &announced, to, in_flight.as_mut()).await?;

    let (admitted, size, upload) = (bucket.continuing(upload), staged.size(), upload.clone());
    let origin = source.origin().map(str::to_owned);
    let commit = move |tx: &mut Tx, pieces: Vec<Piece>| {
        let bucket = admitted.readmit(tx, &upload.key, origin.as_deref())?;
        let record = &bucket.record;
        bucket.access().check_may_continue(Action::PutObject, &find(tx, record.id, &upload.key, &upload.id)?)?;
        let replaced = part_size(tx, content, number)?;
        let freed = replaced.unwrap_or(0);
        let growth = Growth::of_file(record, replaced.is_some());
        let part = Part { digests, modified: Millis::now() };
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
        tx.touch_upload(record.id, &upload, part.modified)?;
        Ok(part)
    };
    bucket.store().staging.attach(vec![staged], commit).await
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
