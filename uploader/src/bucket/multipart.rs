//! Multipart uploads that are under way. Each part is a segment of the upload's content.

use stowage_crds::settings::Role;

use super::intake::{Announced, Destination, Source};
use super::write::NewObject;
use super::{Bucket, weight};
use crate::error::{Code, Result};
use crate::store::checksum::Plan;
use crate::store::records::{BucketId, ContentId, Part, Place, Segment, Shape, Upload};
use crate::store::{Piece, Tx};
use crate::time::Millis;

pub const MOST_PARTS: u16 = 10_000;

impl Bucket {
    pub async fn begin_upload(&self, request: NewObject, checksum: Option<Plan>) -> Result<Upload> {
        let (key, condition) = (request.key.clone(), request.condition.clone());
        let (attributes, _) = self.prepare(request).await?;
        self.store().check_room()?;
        let (bucket, keeps_default) = (self.clone(), self.caller.only_uploads());
        let owner = self.uploader().to_owned();
        let initiator = self.caller.key_id().map(str::to_owned);
        let begin = move |tx: &mut Tx| {
            let bucket = bucket.readmit(tx, &key, None)?;
            // Ids only grow, so a key's uploads are listed oldest first.
            let content = tx.new_id()?;
            let initiated = Millis::now();
            let place = Place(content);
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
            };
            let growth = bucket.record.growth(|| (upload.weight(), 0));
            bucket.check_allowance(tx, growth)?;
            bucket.record.count(tx, growth)?;
            tx.touch_upload(bucket.record.id, &upload, initiated)?;
            Ok(upload)
        };
        self.store().write(begin).await
    }

    /// An upload that the caller may work on.
    pub async fn upload(&self, key: &str, id: &str) -> Result<Upload> {
        self.check_may_upload(key)?;
        let (bucket, key, id) = (self.record.id, key.to_owned(), id.to_owned());
        let upload = self.store().lookup(move |tx| find(tx, bucket, &key, &id)).await?;
        self.check_may_continue(&upload).map(|()| upload)
    }

    pub(super) fn check_may_continue(&self, upload: &Upload) -> Result<()> {
        let allowed = match self.caller.role() {
            None | Some(Role::Upload) => upload.initiator.as_deref() == self.caller.key_id(),
            Some(_) => self.caller.is(&upload.owner) || self.is_owner(),
        };
        Code::AccessDenied.unless(allowed, "This multipart upload is someone else's.")
    }

    /// Fails unless the upload is under way, or has made the key's object.
    pub async fn check_completable(&self, key: &str, id: &str) -> Result<()> {
        let error = match self.upload(key, id).await {
            Err(error) if error.code == Code::NoSuchUpload => error,
            outcome => return outcome.map(drop),
        };
        let (bucket, key) = (self.record.id, key.to_owned());
        let current = self.store().lookup(move |tx| tx.current(bucket, &key)).await?;
        match current.and_then(|version| version.object).map(|object| object.shape) {
            Some(Shape::Multipart { upload, .. }) if upload == id => Ok(()),
            _ => Err(error),
        }
    }

    pub async fn put_part(
        &self,
        upload: &Upload,
        number: u16,
        repeated: NewObject,
        mut announced: Announced,
        source: &mut impl Source,
    ) -> Result<Part> {
        if let Some(plan) = upload.checksum {
            let agrees = *announced.algorithm.get_or_insert(plan.algorithm) == plan.algorithm;
            Code::InvalidRequest
                .unless(agrees, "The part's checksum algorithm is not the one the upload began with.")?;
        }
        self.check_repeated(&upload.attributes, &upload.owner, &repeated)?;
        let customer_key = repeated.customer_key();
        let data_key = self.store().master_keys.open(upload.attributes.encryption.as_ref(), customer_key)?;
        let (record, content) = (self.record.clone(), upload.content);
        let foresee = move |tx: &mut Tx| {
            let freed = part_size(tx, content, number)?;
            record.room(tx, freed.unwrap_or(0))
        };
        let room = self.store().lookup(foresee).await?;
        let mut in_flight = self.share(room);
        let to =
            Destination { key: &upload.key, attributes: &upload.attributes, data_key, whole: false, offset: 0, room };
        let (staged, digests) = self.receive(source, &announced, to, in_flight.as_mut()).await?;

        let (bucket, size, upload) = (self.clone(), staged.size(), upload.clone());
        let origin = source.origin().map(str::to_owned);
        let commit = move |tx: &mut Tx, pieces: Vec<Piece>| {
            let bucket = bucket.readmit(tx, &upload.key, origin.as_deref())?;
            let record = &bucket.record;
            bucket.check_may_continue(&find(tx, record.id, &upload.key, &upload.id)?)?;
            let replaced = part_size(tx, content, number)?;
            let freed = replaced.unwrap_or(0);
            let growth = record.growth(|| (weight::FILE, replaced.map_or(0, |_| weight::FILE)));
            let part = Part { digests, modified: Millis::now() };
            record.check_quota(tx, size, freed)?;
            bucket.check_allowance(tx, growth)?;
            tx.release_segments(content, number..=number)?;
            for mut piece in pieces {
                piece.segment.number = number;
                piece.segment.part = Some(part.clone());
                tx.add_segment(content, &piece)?;
            }
            record.count(tx, growth)?;
            tx.usage_mut(record.id)?.adjust(size, freed);
            tx.touch_upload(record.id, &upload, part.modified)?;
            Ok(part)
        };
        self.store().attach(vec![staged], commit).await
    }

    /// Up to `limit` parts with numbers above `after`.
    pub async fn parts(&self, upload: &Upload, after: u16, limit: usize) -> Result<Vec<Segment>> {
        let content = upload.content;
        self.store().scan(move |tx| tx.segments(content, after.saturating_add(1)..=MOST_PARTS, limit)).await
    }

    pub async fn abort_upload(&self, upload: Upload) -> Result<()> {
        let bucket = self.record.id;
        // Found again within the commit, because a completed upload's content belongs to its object.
        let abort = move |tx: &mut Tx| {
            find(tx, bucket, &upload.key, &upload.id)?;
            discard(tx, bucket, &upload)
        };
        self.store().write_essential(abort).await
    }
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

pub(super) fn discard(tx: &mut Tx, bucket: BucketId, upload: &Upload) -> Result<()> {
    let freed = tx.release_content(upload.content)?;
    let record = tx.bucket(bucket)?;
    record.count(tx, record.growth(|| (0, upload.weight() + freed.segments * weight::FILE)))?;
    tx.usage_mut(bucket)?.adjust(0, freed.bytes);
    tx.remove_upload(bucket, upload)
}
