//! Completing a multipart upload, which hands its content to an object. No byte moves.

use stowage_crds::policy::Action;

use super::multipart::{self, MOST_PARTS};
use super::read::key_for_inspecting;
use crate::bucket::changes::{Draft, Published, publish};
use crate::bucket::handle::Bucket;
use crate::bucket::quota::{Growth, weight};
use crate::bucket::rules::{Ask, NewObject, condition, limits};
use crate::crypto::Key;
use crate::digest::{Checksum, Digests, Plan};
use crate::error::{Code, Result};
use crate::model::{Object, Segment, Shape, Upload, Version};
use crate::store::Tx;

const SMALLEST_PART: u64 = 100 * 1024;
const REPLACED: &str = "A part was replaced while the upload was being completed.";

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
    /// Whether the checksum is expected to be of the parts' checksums, rather than of the bytes.
    pub composite: Option<bool>,
    /// The completion's own condition, and whatever it repeats of the upload's options.
    pub options: NewObject,
}

/// A client that never saw the answer may ask again, and gets the same one.
pub async fn complete_upload(bucket: &Bucket, key: &str, id: &str, completion: Completion) -> Result<Published> {
    let shape = Shape::Multipart { upload: id.to_owned(), parts: count(&completion.parts) };
    let etag = Digests::joined_etag(completion.parts.iter().map(ListedPart::etag), count(&completion.parts));
    let outcome = match multipart::open_upload(bucket, Action::PutObject, key, id).await {
        Ok(upload) => assemble(bucket, upload, completion).await,
        Err(error) => Err(error),
    };
    match outcome {
        Err(error) if error.code == Code::NoSuchUpload => {
            let version = completed(bucket, key, &shape, &etag).await?.ok_or(error)?;
            Ok(Published { version, has_replaced: false })
        }
        outcome => outcome,
    }
}

/// What this very completion has made already. An upload's id can be listed, and must not be enough to learn digests.
async fn completed(bucket: &Bucket, key: &str, shape: &Shape, etag: &str) -> Result<Option<Version>> {
    bucket.access().check_session(Ask::new(Action::PutObject, key))?;
    let (id, key) = (bucket.record.id, key.to_owned());
    // Only a commit proves that the first one is durable: it may never have reached the database's standby.
    let current = bucket.catalog().write_essential(move |tx| tx.current(id, &key)).await?;
    let is_same = |object: &Object| object.shape == *shape && object.digests.etag == etag;
    let is_callers = |version: &Version| version.owner == bucket.access().uploader() || bucket.access().is_owner();
    Ok(current.filter(|version| is_callers(version) && version.object.as_ref().is_some_and(is_same)))
}

async fn assemble(bucket: &Bucket, upload: Upload, completion: Completion) -> Result<Published> {
    bucket.check_repeated(&upload.attributes, &upload.owner, &completion.options)?;
    // Needed only for an inspection, but checked if sent.
    if let Some(key) = completion.options.customer_key() {
        bucket.store().master_keys.open(upload.attributes.encryption.as_ref(), Some(key))?;
    }
    let (plan, content, options) = (upload.checksum, upload.content, completion.options.clone());
    // Joining ten thousand checksums takes a while, so it is done before the commit, not within it.
    let survey = move |tx: &mut Tx| {
        let (stored, _) = tx.content(content)?;
        let chosen = choose(stored, &completion.parts)?;
        let digests = completion.check(&chosen, plan)?;
        Ok((chosen, digests))
    };
    let (chosen, digests) = bucket.catalog().scan(survey).await?;
    hand_over(bucket, upload, chosen, digests, options).await
}

/// Makes an object of the `chosen` parts. Of the `options`, the condition and the customer key count.
pub(super) async fn hand_over(
    bucket: &Bucket,
    upload: Upload,
    chosen: Vec<Segment>,
    digests: Digests,
    options: NewObject,
) -> Result<Published> {
    let (size, content) = (total_size(&chosen), upload.content);
    limits::check_object_size(&bucket.record, size)?;
    inspect(bucket, &upload, &chosen, options.customer_key()).await?;

    let (admitted, condition) = (bucket.continuing(&upload), options.condition);
    let shape = Shape::Multipart { upload: upload.id.clone(), parts: count(&chosen) };
    let commit = move |tx: &mut Tx| {
        let bucket = admitted.readmit(tx, &upload.key, None)?;
        let (record, id) = (&bucket.record, bucket.record.id);
        bucket.access().check_may_continue(Action::PutObject, &multipart::find(tx, id, &upload.key, &upload.id)?)?;
        let (stored, _) = tx.content(content)?;
        let handed_over = Growth::of(record, || (0, weight::of_upload(&upload) + stored.len() as u64 * weight::FILE));
        let is_chosen = |stored: &Segment| chosen.binary_search_by_key(&stored.number, |part| part.number).is_ok();
        let (kept, unlisted): (Vec<_>, Vec<_>) = stored.into_iter().partition(is_chosen);
        Code::InvalidPart.unless(kept == chosen, REPLACED)?;
        if !upload.condition.is_none() {
            condition::check(bucket.access(), &upload.condition, tx.version(id, &upload.key, None)?.as_ref())?;
        }

        let Upload { key, owner, attributes, keeps_default, .. } = upload.clone();
        let object = Some(Object { content, size, digests, shape, attributes });
        let draft = Draft { key, owner, object, condition, keeps_default, is_paid_for: true };
        let published = publish(tx, bucket.access(), bucket.allowances(), draft)?;
        for part in unlisted {
            let freed = tx.release_segments(content, part.number..=part.number)?;
            tx.usage_mut(id)?.adjust(0, freed.bytes);
        }
        handed_over.count(tx)?;
        tx.remove_upload(id, &upload)?;
        Ok(published)
    };
    bucket.catalog().write(commit).await.inspect(|_| bucket.wake_deliverers())
}

/// An upload that turns out to be infected is removed.
async fn inspect(bucket: &Bucket, upload: &Upload, parts: &[Segment], customer_key: Option<&Key>) -> Result<()> {
    let Upload { key, attributes, .. } = upload;
    let inspection = bucket.inspection(key, &attributes.description);
    if inspection.is_done() {
        return Ok(());
    }
    // The upload may have begun before the bucket inspected anything.
    limits::check_description(&bucket.record, &attributes.description)?;
    let data_key = key_for_inspecting(bucket, attributes, customer_key)?;
    let Some(content) = bucket.store().contents.open_parts(upload.content, parts).await? else {
        return Err(Code::InvalidPart.because(REPLACED));
    };
    let outcome = inspection.run(content.read(0..total_size(parts), data_key)).await;
    if outcome.as_ref().is_err_and(|error| error.code == Code::MalwareFound) {
        // What cannot be removed now is still no object, and goes once it is abandoned.
        drop(multipart::abort_upload(bucket, upload.clone()).await);
    }
    outcome
}

/// The stored parts that the client listed, in order.
fn choose(stored: Vec<Segment>, listed: &[ListedPart]) -> Result<Vec<Segment>> {
    let ascending = listed.is_sorted_by(|a, b| a.number < b.number);
    Code::InvalidPartOrder.unless(ascending, "List the parts in ascending order, each once.")?;
    let mut stored = stored.into_iter();
    let mut chosen = Vec::new();
    for part in listed {
        let Some(segment) = stored.find(|segment| part.describes(segment)) else {
            let problem = format!("Part {} was not uploaded, or has another ETag or checksum.", part.number);
            return Err(Code::InvalidPart.because(problem));
        };
        chosen.push(segment);
    }
    if let Some(small) = chosen.iter().rev().skip(1).find(|part| part.size < SMALLEST_PART) {
        let problem = format!("Part {} is not the last, and under 100 KiB.", small.number);
        return Err(Code::EntityTooSmall.because(problem));
    }
    Ok(chosen)
}

impl ListedPart {
    fn etag(&self) -> &str {
        self.etag.trim_matches('"')
    }

    fn describes(&self, segment: &Segment) -> bool {
        let Some(part) = &segment.part else { return false };
        segment.number == self.number
            && part.digests.etag == self.etag()
            && (self.checksum.is_none() || self.checksum == part.digests.checksum)
    }
}

impl Completion {
    /// Works out the digests of the whole object, and compares them with what the client expects.
    fn check(&self, parts: &[Segment], plan: Option<Plan>) -> Result<Digests> {
        let pieces = pieces(parts);
        let implied = self.checksum.as_ref().map(Plan::implied_by);
        let plan =
            plan.or(implied.map(|plan| Plan { composite: plan.composite || self.composite == Some(true), ..plan }));
        let type_matches = self.composite.zip(plan).is_none_or(|(composite, plan)| composite == plan.composite);
        Code::BadDigest.unless(type_matches, "The checksum type is not the one the upload began with.")?;
        let checksum = plan.and_then(|plan| plan.apply(&pieces));
        let digests = Digests { checksum, ..Digests::joined(&pieces, count(parts)) };

        let size_matches = self.size.is_none_or(|sent| sent == total_size(parts));
        Code::InvalidRequest.unless(size_matches, "The parts do not add up to the size given.")?;
        let crc64_matches = self.crc64.is_none() || self.crc64 == digests.crc64;
        Code::InvalidCrc64.unless(crc64_matches, "The CRC64 does not match the parts.")?;
        let checksum_matches = match (&self.checksum, &digests.checksum) {
            // Clients may leave the number of parts out.
            (Some(sent), Some(made)) => *made == Checksum { parts: sent.parts.or(made.parts), ..sent.clone() },
            (sent, _) => sent.is_none(),
        };
        Code::BadDigest.unless(checksum_matches, "The checksum does not match the parts.")?;
        Ok(digests)
    }
}

/// Each part's digests and size.
pub(super) fn pieces(parts: &[Segment]) -> Vec<(&Digests, u64)> {
    parts.iter().filter_map(|segment| Some((&segment.part.as_ref()?.digests, segment.size))).collect()
}

pub(super) fn total_size(parts: &[Segment]) -> u64 {
    parts.iter().map(|part| part.size).sum()
}

pub(super) fn count<T>(parts: &[T]) -> u16 {
    parts.len().try_into().unwrap_or(MOST_PARTS)
}
