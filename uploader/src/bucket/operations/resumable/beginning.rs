//! Creating a tus upload.

use super::link::Link;
use super::receiving::check_length;
use super::resuming::Resumed;
use crate::bucket::handle::Bucket;
use crate::bucket::operations::multipart::register;
use crate::bucket::operations::write::{foresee, prepare};
use crate::bucket::rules::NewObject;
use crate::bucket::sessions;
use crate::crypto::Key;
use crate::error::Result;
use crate::model::{Place, Resumable, Terms, Upload};
use crate::time::Millis;

/// Refuses at once what the last byte would be refused for, as far as that is known.
pub async fn begin(bucket: Bucket, request: NewObject, length: Option<u64>, terms: Terms) -> Result<(Link, Resumed)> {
    let (key, condition) = (request.key.clone(), request.condition.clone());
    let (attributes, _) = prepare(&bucket, request).await?;
    if let Some(length) = length {
        check_length(&bucket, &terms, length, length).await?;
    }
    foresee(&bucket, &key, &condition, &attributes, length).await?;

    let link = Link { key: key.clone(), place: Place(0), secret: Key::random() };
    let signer = bucket.caller.0.as_ref().map(|signatory| sessions::remember(signatory, &link.secret));
    let (fingerprint, touched) = (link.fingerprint(), Millis::now());
    let state = Resumable { fingerprint, signer, terms, length, touched, ..Resumable::default() };
    let (stored_link, stored_state) = (link.clone(), state.clone());
    let adapt = move |upload: &mut Upload| {
        upload.id = Link { place: upload.place, ..stored_link }.upload_id();
        upload.resumable = Some(stored_state.into());
    };
    let upload = Upload { resumable: None, ..register(&bucket, key, attributes, condition, adapt).await? };
    Ok((Link { place: upload.place, ..link }, Resumed { bucket, upload, state }))
}
