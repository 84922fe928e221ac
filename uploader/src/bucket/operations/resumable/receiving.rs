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
    terms.sizes.iter().try_for_each(|sizes| limits::check_signed_size(sizes, length, true))?;
    limits::check_object_size(&bucket.record, length)?;
    if bucket.record.quota().is_none() {
        return Ok(());
    }
    let record = bucket.record.clone();
    bucket.catalog().lookup(move |tx| quota::check(tx, &record, lacking, 0)).await
}

/// Keeps `state` as it is stored. With `is_changed` it is stored even if the body is empty.
pub(super) async fn receive(
    bucket: &Bucket,
    upload: &Upload,
    state: &mut Resumable,
    turn: &Turn,
    chunk: &Chunk,
    is_changed: bool,
    source: &mut impl Source,
) -> Result<()> {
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
    let mut must_commit = is_changed || (state.parts, length) == (0, Some(0));
    while body.begin(if chunk.is_indivisible { u64::MAX } else { stretch(state) }).await? || must_commit {
        *state = add_stretch(bucket, upload, state, &announced, &mut body).await?;
        must_commit = false;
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
    let (admitted, key, id) = (bucket.clone(), key.clone(), upload.id.clone());
    let commit = move |tx: &mut Tx, pieces| {
        let bucket = admitted.readmit(tx, &key, None)?;
        let mut upload = multipart::find(tx, bucket.record.id, &key, &id)?;
        bucket.access().check_may_continue(Action::PutObject, &upload)?;
        let stored = upload.resumable.replace(after.clone().into());
        if stored.is_none_or(|stored| (stored.turn, stored.parts + 1) != (after.turn, number)) {
            return Err(overtaken());
        }
        multipart::add_part(tx, &bucket, &upload, number, &Part { digests, modified: touched }, pieces).map(|()| after)
    };
    bucket.store().staging.attach(vec![staged], commit).await
}
