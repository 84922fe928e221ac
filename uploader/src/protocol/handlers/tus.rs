//! tus 1.0: a form whose fields come in `Upload-Metadata`, and whose file comes in as many requests as it takes.

use http::StatusCode;
use sha2::{Digest as _, Sha256};

use super::form::{self, Asked};
use super::{callback, upload};
use crate::bucket::operations::resumable::{self, Chunk, Found, Link, Progress, Resumed};
use crate::bucket::{Announced, Bucket};
use crate::digest::to_hex;
use crate::error::{Code, Result};
use crate::model::{Pairs, Terms, Version};
use crate::protocol::body::{Limit, Paced};
use crate::protocol::call::Call;
use crate::protocol::cost;
use crate::protocol::form::Preamble;
use crate::protocol::options::tus;
use crate::protocol::request::Operation;
use crate::protocol::request::head::TUS_LINK;
use crate::protocol::response::Reply;
use crate::protocol::trace::Actor;

pub async fn create(mut call: Call<'_>, mut bucket: Bucket) -> Result<Reply> {
    tus::check_version(&call.fields)?;
    let length = tus::length_at_creation(&call.fields)?;
    let has_bytes = call.payload.size != Some(0);
    let announced = if has_bytes { bytes_announced(&call)? } else { Announced::default() };
    let (preamble, metadata) = Preamble::of_metadata(call.fields.plain_value("upload-metadata").unwrap_or_default())?;
    tus::check_fields(&preamble.fields)?;
    let Asked { request, sizes, policy, callback } = form::admit(&mut call, &mut bucket, preamble, 0).await?;
    let terms = Terms {
        sizes: Some(sizes).filter(|sizes| *sizes != (0..=u64::MAX)),
        link: policy.map(|policy| to_hex(&Sha256::digest(policy)[..8])),
        bytes_a_second: Limit::of(&call.fields)?.map(|limit| limit.bytes_a_second),
        callback,
        metadata,
    };
    let (link, resumed) = resumable::begin(bucket, request, length, terms).await?;

    let chunk = chunk(&call, 0, None, announced);
    let outcome = add(&mut call, resumed.clone(), chunk, StatusCode::CREATED).await;
    if outcome.is_err() {
        // Nobody would learn its URL. If this fails too, it goes once it is abandoned.
        drop(resumed.terminate().await);
    }
    let mut reply = outcome?;
    let (scheme, host, path) = (call.scheme(), call.head.host(), call.bucket_path());
    reply.set("location", format!("{scheme}://{host}{path}/?{TUS_LINK}={}", link.spell()));
    Ok(reply)
}

/// A request to an upload's URL.
pub async fn resume(mut call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    tus::check_version(&call.fields)?;
    let link = call.head.tus_link().and_then(Link::parse);
    let link = link.ok_or_else(|| Code::NoSuchUpload.because("This is not the URL of a tus upload."))?;
    let found = resumable::find(bucket, &link).await?;
    call.trace.key = link.key;
    let resumed = match found {
        Found::UnderWay(resumed) => *resumed,
        Found::Finished(version) => return after_the_end(&call, bucket, &version),
    };
    call.trace.actor = Actor::of(&resumed.bucket.caller);
    call.account.try_hold(cost::of_resumed(&resumed))?;
    call.account.admit(resumed.bucket.party, 0).await?;
    match call.operation {
        Operation::HeadTusUpload => {
            let (bucket, terms) = (resumed.bucket.clone(), resumed.state.terms.clone());
            let mut reply = answer(&mut call, &bucket, &terms, resumed.progress().await?, StatusCode::OK).await?;
            if !terms.metadata.is_empty() {
                reply.set("upload-metadata", spell(&terms.metadata));
            }
            Ok(reply)
        }
        Operation::PatchTusUpload => {
            let chunk = chunk(&call, tus::offset(&call.fields)?, tus::length(&call.fields)?, bytes_announced(&call)?);
            add(&mut call, resumed, chunk, StatusCode::NO_CONTENT).await
        }
        _ => resumed.terminate().await.map(|()| call.no_content()),
    }
}

fn after_the_end(call: &Call, bucket: &Bucket, version: &Version) -> Result<Reply> {
    let status = match call.operation {
        Operation::HeadTusUpload => StatusCode::OK,
        Operation::PatchTusUpload => {
            let adds_nothing = tus::offset(&call.fields)? == version.size() && call.payload.size == Some(0);
            Code::OffsetMismatch.unless(adds_nothing, "The upload is complete.").map(|()| StatusCode::NO_CONTENT)?
        }
        _ => return Err(Code::NoSuchUpload.because("The upload is complete. Its URL cannot delete the object.")),
    };
    Ok(finished(call, bucket, version)?.status(status))
}

fn bytes_announced(call: &Call) -> Result<Announced> {
    tus::check_content_type(call.head.header("content-type").as_deref())?;
    Ok(Announced { size: call.payload.size, ..tus::checksum(&call.fields)? })
}

fn chunk(call: &Call, offset: u64, length: Option<u64>, announced: Announced) -> Chunk {
    let is_indivisible = announced.md5.is_some() || announced.checksum.is_some() || call.payload.is_checked();
    Chunk { offset, length, announced, is_indivisible }
}

async fn add(call: &mut Call<'_>, resumed: Resumed, chunk: Chunk, status: StatusCode) -> Result<Reply> {
    let (bucket, terms) = (resumed.bucket.clone(), resumed.state.terms.clone());
    call.account.begin_upload(cost::of_upload(chunk.announced.size)).await?;
    let mut body = Paced::new(&mut *call.payload, terms.bytes_a_second.map(|bytes_a_second| Limit { bytes_a_second }));
    let progress = resumed.add(chunk, &mut body).await?;
    answer(call, &bucket, &terms, progress, status).await
}

async fn answer(
    call: &mut Call<'_>,
    bucket: &Bucket,
    terms: &Terms,
    progress: Progress,
    status: StatusCode,
) -> Result<Reply> {
    match (progress, &terms.callback) {
        (Progress::UnderWay { offset, length, expires }, _) => {
            let mut reply = call.reply().status(status);
            reply.set("upload-offset", offset.to_string()).set("upload-expires", expires.http_date());
            match length {
                Some(length) => reply.set("upload-length", length.to_string()),
                None => reply.set("upload-defer-length", "1"),
            };
            Ok(reply)
        }
        (Progress::Completed(published), Some(callback)) => {
            // A 204 could not carry the receiver's answer.
            let status = if status == StatusCode::NO_CONTENT { StatusCode::OK } else { status };
            let reply = finished(call, bucket, &published.version)?.status(status);
            callback::relay(call, bucket, callback, &published, reply).await
        }
        (Progress::Completed(published), None) => Ok(finished(call, bucket, &published.version)?.status(status)),
        (Progress::Finished(version), _) => Ok(finished(call, bucket, &version)?.status(status)),
    }
}

fn finished(call: &Call, bucket: &Bucket, version: &Version) -> Result<Reply> {
    let (mut reply, size) = (upload::stored(call, bucket, version)?, version.size().to_string());
    reply.set("upload-offset", &size).set("upload-length", &size);
    Ok(reply)
}

fn spell(metadata: &Pairs) -> String {
    let pairs = metadata.iter().map(|(name, encoded)| format!("{name} {encoded}").trim_end().to_owned());
    pairs.collect::<Vec<_>>().join(",")
}
