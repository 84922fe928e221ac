//! PUT Object, POST Object and append.

use http::StatusCode;
use percent_encoding::{CONTROLS, utf8_percent_encode};
use stowage_crds::settings::CannedAcl;

use crate::bucket::Bucket;
use crate::error::{Code, Result};
use crate::protocol::call::Call;
use crate::protocol::digests::{self, quoted};
use crate::protocol::form::Form;
use crate::protocol::reply::Reply;
use crate::protocol::signature::{self, Verifier};
use crate::protocol::text::encode_component;
use crate::protocol::xml::Writer;
use crate::protocol::{Trace, options};
use crate::store::records::Version;
use crate::time::Millis;

pub async fn put(call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    bucket.check_may_upload(&call.head.key)?;
    let mut request = options::new_object(call.head.key.clone(), &call.fields, call.dialect)?;
    let announced = call.announced()?;
    // OBS opens an anonymous PUT to everyone. Every other way of uploading is private by default.
    request.fallback_acl = bucket.caller.0.is_none().then_some(CannedAcl::PublicRead);
    let _slot = call.endpoint.upload_slot()?;
    let version = bucket.put(request, &announced, call.payload).await?;

    let mut reply = stored(&call, bucket, &version)?;
    if let Some(target) = call.fields.plain_value("success-action-redirect") {
        let redirect = redirect_url(target, bucket, &version)?;
        reply.status = if redirect.is_some() { StatusCode::SEE_OTHER } else { StatusCode::OK };
        reply.set("location", redirect.unwrap_or_else(|| call.object_url(&version.key)));
    }
    Ok(reply)
}

pub async fn post(mut call: Call<'_>, mut bucket: Bucket, trace: &mut Trace) -> Result<Reply> {
    let (endpoint, head) = (call.endpoint, call.head);
    let content_type = head.header("content-type").unwrap_or_default();
    let mut form = endpoint.in_time(Form::read(&mut *call.payload, &content_type)).await?;
    let dialect = signature::form_dialect(&form.fields).unwrap_or(call.dialect);
    trace.dialect = dialect;

    let keys = |id: &str| endpoint.buckets.access_key(id);
    let (key, signer) = form.admit(&Verifier { keys: &keys, now: Millis::now() }, head, dialect)?;
    if let Some(signer) = signer {
        Code::InvalidArgument.unless(bucket.caller.0.is_none(), "A request may carry only one credential.")?;
        trace.access_key = signer.key_id().map(str::to_owned);
        bucket.caller = signer;
    }
    trace.key.clone_from(&key);
    bucket.check_may_upload(&key)?;
    for name in ["content-md5", "if-match", "if-none-match"] {
        form.adopt_header(head, name);
    }
    options::refuse_unsupported(&form.fields)?;
    Code::InvalidArgument.unless(form.fields.option("trailer").is_none(), "A form has no trailers.")?;
    let request = options::new_object(key, &form.fields, dialect)?;
    let announced = digests::announced(&form.fields, None)?;
    let _slot = endpoint.upload_slot()?;
    let version = bucket.put(request, &announced, &mut form.file).await?;

    (call.fields, call.dialect) = (form.fields, dialect);
    answer_form(&call, &bucket, &version)
}

fn answer_form(call: &Call, bucket: &Bucket, version: &Version) -> Result<Reply> {
    let mut reply = stored(call, bucket, version)?;
    let target = call.fields.plain_value("success_action_redirect").or(call.fields.plain_value("redirect"));
    if let Some(url) = target.map(|target| redirect_url(target, bucket, version)).transpose()?.flatten() {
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

pub async fn append(call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    bucket.check_may_upload(&call.head.key)?;
    let position = call.head.numeric_param("position")?;
    let position = position.ok_or_else(|| Code::InvalidArgument.because("An append needs its position."))?;
    let request = options::new_object(call.head.key.clone(), &call.fields, call.dialect)?;
    let announced = call.announced()?;
    let _slot = call.endpoint.upload_slot()?;
    let (version, appended) = bucket.append(request, position, &announced, call.payload).await?;

    let mut reply = call.reply();
    call.describe_storage(&mut reply, bucket, &version)?;
    reply.digests(&appended).set("x-obs-next-append-position", version.size().to_string());
    Ok(reply)
}

fn stored(call: &Call, bucket: &Bucket, version: &Version) -> Result<Reply> {
    let mut reply = call.reply();
    call.describe_storage(&mut reply, bucket, version)?;
    reply.digests(&version.object()?.digests);
    Ok(reply)
}

/// `target` with the bucket, key and ETag added to its query, or `None` if it is no web address.
fn redirect_url(target: &str, bucket: &Bucket, version: &Version) -> Result<Option<String>> {
    let has_controls = target.contains(|c: char| c.is_ascii_control() || c == ' ');
    let target = utf8_percent_encode(target, CONTROLS).to_string();
    let (address, fragment) = target.split_at(target.find('#').unwrap_or(target.len()));
    let is_web = |uri: http::Uri| {
        matches!(uri.scheme_str(), Some("http" | "https")) && uri.host().is_some_and(|host| !host.is_empty())
    };
    if has_controls || !address.parse().is_ok_and(is_web) {
        return Ok(None);
    }
    let separator = match address.split_once('?') {
        None => "?",
        Some((_, query)) if query.is_empty() || query.ends_with('&') => "",
        Some(_) => "&",
    };
    let name = &bucket.record.name;
    let key = encode_component(&version.key);
    let etag = &version.object()?.digests.etag;
    Ok(Some(format!("{address}{separator}bucket={name}&key={key}&etag=%22{etag}%22{fragment}")))
}
