//! Multipart uploads. Each part is a segment of the upload's content, and completing hands that content
//! to an object, so no byte moves.

use stowage_crds::settings::Role;

use super::Bucket;
use super::intake::{Announced, Destination, Source};
use super::write::{self, Draft, NewObject, WriteCondition};
use crate::error::{Code, Error, Result};
use crate::store::checksum::{Checksum, Digests, Plan};
use crate::store::encryption::Key;
use crate::store::records::{BucketId, Object, Part, Place, Segment, Shape, Upload, Version};
use crate::store::{Piece, Tx};
use crate::time::Millis;

pub const MOST_PARTS: u16 = 10_000;
const SMALLEST_PART: u64 = 100 * 1024;

/// What a client says of one part when it completes an upload.
pub struct ListedPart {
    pub number: u16,
    pub etag: String,
    pub checksum: Option<Checksum>,
}

pub struct Completion {
    pub parts: Vec<ListedPart>,
    pub size: Option<u64>,
    pub crc64: Option<u64>,
    pub checksum: Option<Checksum>,
    pub condition: WriteCondition,
    /// Not needed, since no byte is read, but checked if sent.
    pub customer_key: Option<Key>,
}

impl Bucket {
    pub async fn begin_upload(&self, request: NewObject, checksum: Option<Plan>) -> Result<Upload> {
        let key = request.key.clone();
        let (attributes, _) = self.prepare(request)?;
        self.store().check_room()?;
        let (bucket, owner) = (self.record.id, self.uploader().to_owned());
        let initiator = self.caller.key_id().map(str::to_owned);
        let begin = move |tx: &mut Tx| {
            tx.bucket(bucket)?;
            // Ids only grow, so a key's uploads are listed oldest first.
            let (content, initiated) = (tx.new_id()?, Millis::now());
            let place = Place(content);
            let upload =
                Upload { key, id: place.new_id(), place, initiated, owner, initiator, content, attributes, checksum };
            tx.touch_upload(bucket, &upload, initiated)?;
            Ok(upload)
        };
        self.store().write(begin).await
    }

    /// An upload that the caller may work on.
    pub async fn upload(&self, key: &str, id: &str) -> Result<Upload> {
        self.check_may_upload(key)?;
        let (bucket, key, id) = (self.record.id, key.to_owned(), id.to_owned());
        let upload = self.store().lookup(move |tx| find(tx, bucket, &key, &id)).await?;
        let allowed = match self.caller.role() {
            None | Some(Role::Upload) => upload.initiator.as_deref() == self.caller.key_id(),
            Some(_) => self.caller.is(&upload.owner) || self.is_owner(),
        };
        Code::AccessDenied.unless(allowed, "This multipart upload is someone else's.").map(|()| upload)
    }

    pub async fn put_part(
        &self,
        upload: &Upload,
        number: u16,
        customer_key: Option<&Key>,
        mut announced: Announced,
        source: &mut impl Source,
    ) -> Result<Part> {
        if let Some(plan) = upload.checksum {
            let agrees = *announced.algorithm.get_or_insert(plan.algorithm) == plan.algorithm;
            Code::InvalidRequest
                .unless(agrees, "The part's checksum algorithm is not the one the upload began with.")?;
        }
        let data_key = self.store().master_keys.open(upload.attributes.encryption.as_ref(), customer_key)?;
        let (record, content) = (self.record.clone(), upload.content);
        let replaced = move |tx: &mut Tx| {
            Ok::<_, Error>(tx.segments(content, number..=number, 1)?.pop().map_or(0, |old| old.size))
        };
        let room =
            self.store().lookup(move |tx| replaced(tx).and_then(|freed| write::room(tx, &record, freed))).await?;
        let to = Destination { class: upload.attributes.class, data_key, whole: false, offset: 0, room };
        let (staged, digests) = self.receive(source, &announced, to).await?;

        let (bucket, size, upload) = (self.record.id, staged.size(), upload.clone());
        let commit = move |tx: &mut Tx, pieces: Vec<Piece>| {
            find(tx, bucket, &upload.key, &upload.id)?;
            let (record, freed, part) = (tx.bucket(bucket)?, replaced(tx)?, Part { digests, modified: Millis::now() });
            write::check_quota(tx, &record, size, freed)?;
            tx.release_segments(content, number..=number)?;
            for mut piece in pieces {
                (piece.segment.number, piece.segment.part) = (number, Some(part.clone()));
                tx.add_segment(content, &piece)?;
            }
            let usage = tx.usage_mut(bucket)?;
            usage.bytes = (usage.bytes + size).saturating_sub(freed);
            tx.touch_upload(bucket, &upload, part.modified)?;
            Ok(part)
        };
        self.store().attach(vec![staged], commit).await
    }

    /// Up to `limit` parts with numbers above `after`.
    pub async fn parts(&self, upload: &Upload, after: u16, limit: usize) -> Result<Vec<Segment>> {
        let content = upload.content;
        self.store().scan(move |tx| tx.segments(content, after.saturating_add(1)..=MOST_PARTS, limit)).await
    }

    /// Completes an upload. A client that never saw the answer may ask again, and gets the same one.
    pub async fn complete_upload(&self, key: &str, id: &str, completion: Completion) -> Result<Version> {
        let (count, outcome) =
            (completion.parts.len(), async { self.assemble(self.upload(key, id).await?, completion).await });
        let error = match outcome.await {
            Err(error) if error.code == Code::NoSuchUpload => error,
            outcome => return outcome,
        };
        let (bucket, key) = (self.record.id, key.to_owned());
        let current = self.store().lookup(move |tx| tx.current(bucket, &key)).await?;
        let came_from_it = |object: &Object| matches!(&object.shape, Shape::Multipart { upload, parts } if upload == id && count == usize::from(*parts));
        current.filter(|version| version.object.as_ref().is_some_and(came_from_it)).ok_or(error)
    }

    async fn assemble(&self, upload: Upload, completion: Completion) -> Result<Version> {
        if let Some(key) = &completion.customer_key {
            self.store().master_keys.open(upload.attributes.encryption.as_ref(), Some(key))?;
        }
        // Joining ten thousand checksums takes a while, so it is done before the commit, not within it.
        let (plan, content, condition) = (upload.checksum, upload.content, completion.condition.clone());
        let assemble = move |tx: &mut Tx| {
            let chosen = choose(tx.content(content)?.0, &completion.parts)?;
            Ok((join(&chosen, plan, &completion)?, chosen))
        };
        let (digests, chosen) = self.store().scan(assemble).await?;
        let size = chosen.iter().map(|segment| segment.size).sum();
        self.check_object_size(size)?;

        let bucket = self.record.id;
        let commit = move |tx: &mut Tx| {
            find(tx, bucket, &upload.key, &upload.id)?;
            let is_chosen = |stored: &Segment| chosen.binary_search_by_key(&stored.number, |part| part.number).is_ok();
            let (kept, unlisted): (Vec<_>, Vec<_>) = tx.content(content)?.0.into_iter().partition(is_chosen);
            Code::InvalidPart.unless(kept == chosen, "A part was replaced while the upload was being completed.")?;
            let shape =
                Shape::Multipart { upload: upload.id.clone(), parts: kept.len().try_into().unwrap_or(MOST_PARTS) };
            let object = Some(Object { content, size, digests, shape, attributes: upload.attributes.clone() });
            let draft = Draft { key: upload.key.clone(), owner: upload.owner.clone(), object, condition };
            let version = write::publish(tx, bucket, draft, 0)?;
            for part in unlisted {
                let freed = tx.release_segments(content, part.number..=part.number)?;
                let usage = tx.usage_mut(bucket)?;
                usage.bytes = usage.bytes.saturating_sub(freed);
            }
            tx.remove_upload(bucket, &upload)?;
            Ok(version)
        };
        self.store().write(commit).await.inspect(|_| self.wake_deliverers())
    }

    pub async fn abort_upload(&self, upload: Upload) -> Result<()> {
        let bucket = self.record.id;
        // Found again within the commit, because a completed upload's content belongs to its object.
        let abort = move |tx: &mut Tx| {
            find(tx, bucket, &upload.key, &upload.id).and_then(|upload| discard(tx, bucket, &upload))
        };
        self.store().write(abort).await
    }
}

fn find(tx: &mut Tx, bucket: BucketId, key: &str, id: &str) -> Result<Upload> {
    let missing =
        || Code::NoSuchUpload.because("The multipart upload does not exist, or has been completed or aborted.");
    tx.upload(bucket, key, id)?.ok_or_else(missing)
}

pub(super) fn discard(tx: &mut Tx, bucket: BucketId, upload: &Upload) -> Result<()> {
    let freed = tx.release_content(upload.content)?;
    let usage = tx.usage_mut(bucket)?;
    usage.bytes = usage.bytes.saturating_sub(freed);
    tx.remove_upload(bucket, upload)
}

/// The stored parts that the client listed, in order.
fn choose(stored: Vec<Segment>, listed: &[ListedPart]) -> Result<Vec<Segment>> {
    let ascending = listed.is_sorted_by(|a, b| a.number < b.number);
    Code::InvalidPartOrder.unless(ascending, "List the parts in ascending order, each once.")?;
    let mut stored = stored.into_iter();
    let mut chosen = Vec::new();
    for ListedPart { number, etag, checksum } in listed {
        let agrees = |part: &Part| {
            part.digests.etag == etag.trim_matches('"') && (checksum.is_none() || *checksum == part.digests.checksum)
        };
        let part = stored
            .find(|segment| segment.number == *number)
            .filter(|segment| segment.part.as_ref().is_some_and(agrees));
        let unknown =
            || Code::InvalidPart.because(format!("Part {number} was not uploaded, or has another ETag or checksum."));
        chosen.push(part.ok_or_else(unknown)?);
    }
    match chosen.iter().rev().skip(1).find(|part| part.size < SMALLEST_PART) {
        Some(small) => {
            Err(Code::EntityTooSmall.because(format!("Part {} is not the last, and under 100 KiB.", small.number)))
        }
        None => Ok(chosen),
    }
}

/// The digests of the whole object, checked against what the client expects.
fn join(parts: &[Segment], plan: Option<Plan>, expected: &Completion) -> Result<Digests> {
    let pieces: Vec<_> =
        parts.iter().filter_map(|segment| Some((&segment.part.as_ref()?.digests, segment.size))).collect();
    let mut digests = Digests::joined(&pieces, pieces.len().try_into().unwrap_or(MOST_PARTS));
    let implied = |sent: &Checksum| Plan {
        algorithm: sent.algorithm,
        composite: sent.parts.is_some() || !sent.algorithm.combines(),
    };
    digests.checksum = plan.or(expected.checksum.as_ref().map(implied)).and_then(|plan| {
        let of_part = |(digests, size): &(&'_ Digests, u64)| {
            digests
                .checksum
                .clone()
                .filter(|checksum| checksum.algorithm == plan.algorithm)
                .map(|checksum| (checksum, *size))
        };
        Some(plan.apply(&pieces.iter().map(of_part).collect::<Option<Vec<_>>>()?))
    });

    let size: u64 = pieces.iter().map(|(_, size)| size).sum();
    Code::InvalidRequest
        .unless(expected.size.is_none_or(|sent| sent == size), "The parts do not add up to the size given.")?;
    Code::InvalidCrc64
        .unless(expected.crc64.is_none() || expected.crc64 == digests.crc64, "The CRC64 does not match the parts.")?;
    let matches = |sent: &Checksum| {
        let same = |made: &Checksum| (made.algorithm, &made.value) == (sent.algorithm, &sent.value);
        digests.checksum.as_ref().is_some_and(|made| same(made) && (sent.parts.is_none() || sent.parts == made.parts))
    };
    Code::BadDigest.unless(expected.checksum.iter().all(matches), "The checksum does not match the parts.")?;
    Ok(digests)
}
