//! PUT Object and append.

use http::{Method, StatusCode};
use stowage_crds::policy::Action;
use stowage_crds::settings::CannedAcl;

use super::{callback, redirect};
use crate::bucket::operations::{self, Offset};
use crate::bucket::{Bucket, NewObject};
use crate::error::{Code, Error, Result};
use crate::model::{Permission, Version};
use crate::protocol::body::{Limit, Paced};
use crate::protocol::call::Call;
use crate::protocol::cost;
use crate::protocol::options;
use crate::protocol::options::digests::quoted;
use crate::protocol::request::fields::Fields;
use crate::protocol::response::Reply;
use crate::protocol::wire::Dialect;
use crate::protocol::wire::text;

/// The write judges the caller in full. Here that is needed only so that a denial outranks a bad option.
pub fn new_object(bucket: &Bucket, key: &str, fields: &Fields, dialect: Dialect) -> Result<NewObject> {
    options::new_object(key.to_owned(), fields, dialect)
        .or_else(|error| bucket.access().check_may_upload(key).and(Err(error)))
}

pub async fn put(mut call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    bucket.access().check_might_upload(Action::PutObject, &call.head.key)?;
    let mut request = new_object(bucket, &call.head.key, &call.fields, call.dialect)?;
    let announced = call.announced()?;
    let target = redirect::target(&call.fields)?.map(str::to_owned);
    let callback = callback::in_headers(&call, bucket)?;
    // OBS opens an anonymous PUT to everyone. Every other upload is private by default, as is one that a policy lets in.
    let is_by_acl = bucket.caller.0.is_none() && bucket.access().is_granted(Permission::Write);
    request.fallback_acl = is_by_acl.then_some(CannedAcl::PublicRead);
    let mut body = Paced::new(&mut *call.payload, Limit::of(&call.fields)?);
    call.account.begin_upload(cost::of_upload(announced.size)).await?;
    let published = operations::put(bucket, request, &announced, &mut body).await?;

    let mut reply = stored(&call, bucket, &published.version)?;
    if let Some(callback) = &callback {
        reply = callback::relay(&mut call, bucket, callback, &published, reply).await?;
    }
    let target = target.filter(|_| reply.status == StatusCode::OK);
    redirect::follow(target.as_deref(), reply, &call, bucket, &published.version)
}

/// OBS appends by POST at a `position`, and Amazon by PUT at a `write-offset-bytes`.
pub async fn append(call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    bucket.access().check_may_upload(&call.head.key)?;
    let by_put = call.head.method == Method::PUT;
    let offset = Offset { at: position(&call)?, on_any_object: by_put };
    let request = options::new_object(call.head.key.clone(), &call.fields, call.dialect)?;
    let announced = call.announced()?;
    let target = redirect::target(&call.fields)?;
    let mut body = Paced::new(&mut *call.payload, Limit::of(&call.fields)?);
    call.account.begin_upload(cost::of_upload(announced.size)).await?;
    let recode = |error: Error| match error.code {
        Code::PositionNotEqualToLength if by_put => Code::InvalidWriteOffset.because(error.message.clone()),
        _ => error,
    };
    let (version, appended) =
        operations::append(bucket, request, offset, &announced, &mut body).await.map_err(recode)?;

    let mut reply = call.reply();
    call.describe_storage(&mut reply, bucket, &version)?;
    reply.digests(&appended).set("x-obs-next-append-position", version.size().to_string());
    if by_put {
        reply.own("object-size", version.size().to_string());
    }
    if by_put && bucket.access().may_read(&version) {
        reply.set("etag", quoted(&version.object()?.digests.etag));
    }
    redirect::follow(target, reply, &call, bucket, &version)
}

fn position(call: &Call) -> Result<u64> {
    let offset = call.fields.parse("write-offset-bytes", "give a number of bytes", |_, offset| text::number(offset))?;
    match (call.head.numeric_param("position")?, offset) {
        (Some(position), Some(offset)) if position != offset => {
            Err(Code::InvalidArgument.because("The position and the write offset differ."))
        }
        (position, offset) => {
            position.or(offset).ok_or_else(|| Code::InvalidArgument.because("An append needs its position."))
        }
    }
}

pub fn stored(call: &Call, bucket: &Bucket, version: &Version) -> Result<Reply> {
    let mut reply = call.reply();
    call.describe_storage(&mut reply, bucket, version)?;
    reply.digests(&version.object()?.digests);
    Ok(reply)
}
