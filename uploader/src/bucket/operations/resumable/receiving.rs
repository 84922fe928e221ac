//! Adding the body of one request to a tus upload.

use stowage_crds::policy::Action;

use super::stretch::{Stretches, overtaken};
use crate::bucket::handle::Bucket;
use crate::bucket::intake::{Announced, Destination, Inspection, LARGEST_BODY, Portion, Source};
use crate::bucket::operations::multipart::{self, MOST_PARTS};
use crate::bucket::quota;
use crate::bucket::rules::{file_type, limits};
use crate::bucket::turns::Turn;
use crate::error::{Code, Result};
use crate::model::{Part, Resumable, Terms, Upload};
use crate::store::Tx;
use crate::time::Millis;

/// A long body is committed in stretches of this size, so a crash costs a client no more.
const STRETCH: u64 = 64 << 20;

/// What a client says of the bytes that it adds.
pub struct Chunk {
    pub offset: u64,
    /// The whole upload's, if the client gives it now.
    pub length: Option<u64>,
    pub announced: Announced,
    /// Whether a check needs the whole body.
    pub is_indivisible: bool,
}

/// Checks the whole `length` of an upload, of which `lacking` bytes are yet to come.
pub(super) async fn check_length(bucket: &Bucket, terms: &Terms, length: u64, lacking: u64) -> Result<()> {
    Code::EntityTooLarge.unless(length <= LARGEST_BODY * u64::from(MOST_PARTS), "No object can be that large.")?;
    terms.sizes.iter().try_for_each(|sizes| limits::check_signed_size(sizes, length, true))?;
    limits::check_object_size(&bucket.record, length)?;
    if bucket.record.quota().is_none() {
        return Ok(());
    }
    let record = bucket.record.clone();
    bucket.catalog().lookup(move |tx| quota::check(tx, &record, lacking, 0)).await
}

/// Gives an upload the length that was deferred.
async fn set_length(bucket: &Bucket, upload: &Upload, state: &mut Resumable, length: u64) -> Result<()> {
    Code::InvalidArgument.unless(state.length.is_none(), "An upload's length cannot be changed.")?;
    let too_short = || Code::InvalidArgument.because("The upload is longer than that already.");
    check_length(bucket, &state.terms, length, length.checked_sub(state.offset).ok_or_else(too_short)?).await?;
    let step = Step::new(bucket, upload, state, Resumable { length: Some(length), ..state.clone() });
    let commit = move |tx: &mut Tx| {
        let (bucket, upload) = step.take(tx)?;
        tx.touch_upload(bucket.record.id, &upload, step.after.touched).map(|()| step.after)
    };
    *state = bucket.catalog().write(commit).await?;
    Ok(())
}

/// Keeps `state` as it is stored.
pub(super) async fn receive(
    bucket: &Bucket,
    upload: &Upload,
    state: &mut Resumable,
    turn: &Turn,
    chunk: &Chunk,
    source: &mut impl Source,
) -> Result<()> {
    if let Some(length) = chunk.length.filter(|length| state.length != Some(*length)) {
        set_length(bucket, upload, state, length).await?;
    }
    let (length, sizes) = (state.length, state.terms.sizes.clone());
    let check_size = move |added: u64| {
        let size = chunk.offset.saturating_add(added);
        Code::EntityTooLarge.unless(length.is_none_or(|length| size <= length), "The body goes past Upload-Length.")?;
        sizes.iter().try_for_each(|sizes| limits::check_signed_size(sizes, size, false))?;
        limits::check_object_size(&bucket.record, size)
    };
    let size = chunk.announced.size;
    check_size(size.unwrap_or(0))?;
    // The completion has the last word. This spares a client the rest of a file that it would refuse.
    let tells_type = chunk.offset == 0 && size >= Some(file_type::HEAD as u64);
    let declared = bucket.type_to_verify(&upload.attributes.description).filter(|_| tells_type);
    let source = Inspection::of_type(declared, Vec::new()).of(source);
    let mut body = Stretches::new(source, turn, chunk.is_indivisible, &check_size);
    let announced = if chunk.is_indivisible { chunk.announced.clone() } else { Announced::default() };

    // Even an empty object has a part.
    let lacks_part = |state: &Resumable| (state.parts, length) == (0, Some(0));
    while body.begin(if chunk.is_indivisible { u64::MAX } else { stretch(state) }).await? || lacks_part(state) {
        *state = add_stretch(bucket, upload, state, &announced, &mut body).await?;
    }
    Ok(())
}

/// Longer for a file that would otherwise take more than half of the parts that are left.
fn stretch(state: &Resumable) -> u64 {
    let lacking = state.length.map_or(state.offset, |length| length - state.offset);
    (lacking / u64::from(MOST_PARTS.saturating_sub(state.parts) / 2).max(1)).clamp(STRETCH, LARGEST_BODY - STRETCH)
}

async fn add_stretch(
    bucket: &Bucket,
    upload: &Upload,
    before: &Resumable,
    announced: &Announced,
    body: &mut impl Source,
) -> Result<Resumable> {
    let (Upload { key, attributes, .. }, number) = (upload, before.parts + 1);
    let data_key = bucket.store().master_keys.open(attributes.encryption.as_ref(), None)?;
    let room = multipart::room_for_part(bucket, upload.content, number).await?;
    let mut in_flight = bucket.arriving(room);
    let to = Destination { key, attributes, data_key, portion: Portion::Stretch, offset: before.offset, room };
    let (staged, digests) = bucket.intake().receive(body, announced, to, in_flight.as_mut()).await?;

    let (offset, touched) = (before.offset + staged.size(), Millis::now());
    let after = Resumable { offset, parts: number, touched, ..before.clone() };
    let refusal = "An upload takes at most 10,000 requests. Send all the rest in this one, with Upload-Length.";
    Code::InvalidRequest.unless(number < MOST_PARTS || after.length == Some(offset), refusal)?;
    let step = Step::new(bucket, upload, before, after);
    let commit = move |tx: &mut Tx, pieces| {
        let (bucket, upload) = step.take(tx)?;
        let part = Part { digests, modified: touched };
        multipart::add_part(tx, &bucket, &upload, number, &part, pieces).map(|()| step.after)
    };
    bucket.store().staging.attach(vec![staged], commit).await
}

/// A change of an upload's state, on its way into a commit.
struct Step {
    admitted: Bucket,
    key: String,
    id: String,
    parts_before: u16,
    after: Resumable,
}

impl Step {
    fn new(bucket: &Bucket, Upload { key, id, .. }: &Upload, before: &Resumable, after: Resumable) -> Self {
        Self { admitted: bucket.clone(), key: key.clone(), id: id.clone(), parts_before: before.parts, after }
    }

    /// The bucket as it is now, and the upload as it is to be stored, unless another request has got to it first.
    fn take(&self, tx: &mut Tx) -> Result<(Bucket, Upload)> {
        let bucket = self.admitted.clone().readmit(tx, &self.key, None)?;
        let mut upload = multipart::find(tx, bucket.record.id, &self.key, &self.id)?;
        bucket.access().check_may_continue(Action::PutObject, &upload)?;
        let stored = upload.resumable.replace(self.after.clone().into());
        let is_as_left =
            stored.is_some_and(|stored| (stored.turn, stored.parts) == (self.after.turn, self.parts_before));
        if is_as_left { Ok((bucket, upload)) } else { Err(overtaken()) }
    }
}
