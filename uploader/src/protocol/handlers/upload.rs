//! PUT Object, POST Object and append.

use http::{Method, StatusCode};
use stowage_crds::policy::Action;
use stowage_crds::settings::CannedAcl;

use super::redirect;
use crate::bucket::operations::{self, Offset};
use crate::bucket::{Bucket, NewObject, sessions};
use crate::error::{Code, Error, Result};
use crate::model::{Permission, Version};
use crate::protocol::body::{Limit, Paced};
use crate::protocol::call::Call;
use crate::protocol::cost;
use crate::protocol::form::{Envelope, Form};
use crate::protocol::options::digests::{self, quoted};
use crate::protocol::options::{self, Screen};
use crate::protocol::request::fields::Fields;
use crate::protocol::response::Reply;
use crate::protocol::signature::{self, Verifier};
use crate::protocol::trace::Actor;
use crate::protocol::wire::Dialect;
use crate::protocol::wire::text;
use crate::protocol::wire::xml::Writer;
use crate::time::Millis;

/// The write judges the caller in full. Here that is needed only so that a denial outranks a bad option.
fn new_object(bucket: &Bucket, key: &str, fields: &Fields, dialect: Dialect) -> Result<NewObject> {
    options::new_object(key.to_owned(), fields, dialect)
        .or_else(|error| bucket.access().check_may_upload(key).and(Err(error)))
}

pub async fn put(call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    bucket.access().check_might_upload(Action::PutObject, &call.head.key)?;
    let mut request = new_object(bucket, &call.head.key, &call.fields, call.dialect)?;
    let announced = call.announced()?;
    let target = redirect::target(&call.fields)?;
    // OBS opens an anonymous PUT to everyone. Every other upload is private by default, as is one that a policy lets in.
    let is_by_acl = bucket.caller.0.is_none() && bucket.access().is_granted(Permission::Write);
    request.fallback_acl = is_by_acl.then_some(CannedAcl::PublicRead);
    let mut body = Paced::new(&mut *call.payload, Limit::of(&call.fields)?);
    call.account.begin_upload(cost::of_upload(announced.size)).await?;
    let version = operations::put(bucket, request, &announced, &mut body).await?;
    redirect::follow(target, stored(&call, bucket, &version)?, &call, bucket, &version)
}

pub async fn post(mut call: Call<'_>, mut bucket: Bucket) -> Result<Reply> {
    let (buckets, settings, head) = (call.buckets, call.settings, call.head);
    let content_type = head.header("content-type").unwrap_or_default();
    let whole_size = call.payload.size;
    call.payload.charge(cost::PER_TEXT_BYTE);
    let mut form = settings.in_time(Form::read(&mut *call.payload, &content_type)).await?;
    drop(content_type);
    let charged = form.file.source().stop_charging();
    let dialect = signature::form_dialect(&form.fields).unwrap_or(call.dialect);
    call.trace.dialect = dialect;

    let keys = sessions::signatories(buckets, signature::form_token(&form.fields, &call.fields)).await;
    let envelope = Envelope { bucket: &head.bucket, headers: &call.fields, dialect };
    let mut screen = Screen { operation: call.operation, ignored: &mut call.trace.ignored };
    let (key, signer) = form.admit(&Verifier { keys: &keys, now: Millis::now() }, &envelope, &mut screen)?;
    if let Some(signer) = signer {
        Code::InvalidArgument.unless(bucket.caller.0.is_none(), "A request may carry only one credential.")?;
        call.trace.actor = Actor::of(&signer);
        bucket.caller = signer;
    }
    call.trace.key.clone_from(&key);
    bucket.context = options::context(call.arrival, head, &form.fields);
    // The last read may have been mostly of the file, and `${filename}` may have swollen the fields.
    call.account.try_exchange(charged, cost::of_fields(&form.fields))?;
    bucket.party = bucket.caller.party(form.policy.take().as_deref());
    call.account.admit(bucket.party, 0).await?;
    bucket.access().check_might_upload(Action::PutObject, &key)?;
    bucket.access().check_owner(form.fields.option_value("expected-bucket-owner"))?;
    let request = new_object(&bucket, &key, &form.fields, dialect)?;
    let size = form.fields.parse("decoded-content-length", "give a number of bytes", |_, size| text::number(size))?;
    let announced = digests::announced(&form.fields, size)?;
    let target = redirect::target(&form.fields)?.or(form.fields.plain_value("redirect")).map(str::to_owned);
    form.file.largest_object = bucket
        .record
        .settings
        .limits
        .as_ref()
        .and_then(|limits| limits.max_object_size)
        .map_or(u64::MAX, |size| size.0);
    form.file.check_form_length(whole_size.unwrap_or(0))?;
    let mut file = Paced::new(form.file, Limit::of(&form.fields)?);
    call.account.begin_upload(cost::of_upload(whole_size)).await?;
    let version = operations::put(&bucket, request, &announced, &mut file).await?;

    (call.fields, call.dialect) = (form.fields, dialect);
    answer_form(&call, &bucket, &version, target.as_deref())
}

fn answer_form(call: &Call, bucket: &Bucket, version: &Version, target: Option<&str>) -> Result<Reply> {
    let mut reply = stored(call, bucket, version)?;
    if let Some(url) = target.map(|target| redirect::url(target, bucket, version)).transpose()?.flatten() {
        reply.set("location", url);
        return Ok(reply.status(StatusCode::SEE_OTHER));
    }
    let url = call.object_url(&version.key);
    reply.set("location", &url);
    Ok(match call.fields.plain_value("success_action_status") {
        Some("200") => reply,
        Some("201") => {
            let mut xml = Writer::new("PostResponse", None);
            let etag = quoted(&version.object()?.digests.etag);
            xml.text("Location", url).text("Bucket", &bucket.record.name).text("Key", &version.key).text("ETag", etag);
            reply.status(StatusCode::CREATED).xml(xml)
        }
        _ => reply.status(StatusCode::NO_CONTENT),
    })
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

fn stored(call: &Call, bucket: &Bucket, version: &Version) -> Result<Reply> {
    let mut reply = call.reply();
    call.describe_storage(&mut reply, bucket, version)?;
    reply.digests(&version.object()?.digests);
    Ok(reply)
}
