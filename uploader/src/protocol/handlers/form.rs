//! POST Object, and the admission that a tus upload shares with it.

use std::ops::RangeInclusive;

use http::StatusCode;
use stowage_crds::policy::Action;

use super::upload::{new_object, stored};
use super::{callback, redirect};
use crate::bucket::{Bucket, NewObject, operations, sessions};
use crate::error::{Code, Result};
use crate::model::{Callback, Version};
use crate::protocol::body::{ContentHash, Limit, Paced};
use crate::protocol::call::Call;
use crate::protocol::cost;
use crate::protocol::form::{Admitted, Envelope, Form, Preamble};
use crate::protocol::options::callback::Asker;
use crate::protocol::options::digests::{self, quoted};
use crate::protocol::options::{self, Screen};
use crate::protocol::response::Reply;
use crate::protocol::signature::{self, Verifier};
use crate::protocol::trace::Actor;
use crate::protocol::wire::text;
use crate::protocol::wire::xml::Writer;
use crate::time::Millis;

/// What a form asks for, once its signature and its policy have passed.
pub struct Asked {
    pub request: NewObject,
    pub sizes: RangeInclusive<u64>,
    pub policy: Option<String>,
    pub callback: Option<Callback>,
}

/// Makes the form's signer the bucket's caller, and its fields the call's. `charged` is what reading them has cost.
pub async fn admit(call: &mut Call<'_>, bucket: &mut Bucket, mut form: Preamble, charged: usize) -> Result<Asked> {
    let dialect = signature::form_dialect(&form.fields).unwrap_or(call.dialect);
    (call.dialect, call.trace.dialect) = (dialect, dialect);
    let keys = sessions::signatories(call.buckets, signature::form_token(&form.fields, &call.fields)).await;
    let envelope = Envelope { bucket: &call.head.bucket, headers: &call.fields, dialect };
    let mut screen = Screen { operation: call.operation, ignored: &mut call.trace.ignored };
    let Admitted { key, signed, sizes, callback } =
        form.admit(&Verifier { keys: &keys, now: Millis::now() }, &envelope, &mut screen)?;
    let (signer, policy) = signed.unzip();
    if let Some(signer) = signer {
        Code::InvalidArgument.unless(bucket.caller.0.is_none(), "A request may carry only one credential.")?;
        call.trace.actor = Actor::of(&signer);
        bucket.caller = signer;
    }
    call.trace.key.clone_from(&key);
    call.fields = form.fields;
    let (fields, filename) = (&call.fields, form.filename.as_deref());
    bucket.context = options::context(call.arrival, call.head, fields);
    // The last read may have been mostly of the file, and `${filename}` may have swollen the fields.
    call.account.try_exchange(charged, cost::of_fields(fields))?;
    bucket.party = bucket.caller.party(policy.as_deref());
    call.account.admit(bucket.party, 0).await?;
    bucket.access().check_might_upload(Action::PutObject, &key)?;
    bucket.access().check_owner(fields.option_value("expected-bucket-owner"))?;
    let request = new_object(bucket, &key, fields, dialect)?;
    let (in_policy, is_signed) = (callback.as_ref(), policy.is_some());
    let callback =
        callback::read(call, &Asker { bucket: &bucket.record, key: &key, fields, filename, in_policy, is_signed })?;
    Ok(Asked { request, sizes, policy, callback })
}

pub async fn post(mut call: Call<'_>, mut bucket: Bucket) -> Result<Reply> {
    let content_type = call.head.header("content-type").unwrap_or_default();
    let whole_size = call.payload.size;
    call.payload.charge(cost::PER_TEXT_BYTE);
    let Form { preamble, file } = call.settings.in_time(Form::read(&mut *call.payload, &content_type)).await?;
    drop(content_type);
    let mut file = file.with_source(());
    let charged = call.payload.stop_charging();
    let Asked { request, sizes, callback, .. } = admit(&mut call, &mut bucket, preamble, charged).await?;

    let fields = &call.fields;
    let size = fields.parse("decoded-content-length", "give a number of bytes", |_, size| text::number(size))?;
    let announced = digests::announced(fields, size)?;
    let target = redirect::target(fields)?.or(fields.plain_value("redirect")).map(str::to_owned);
    file.sha256 = fields.option("content-sha256").map(ContentHash::new).transpose()?.flatten();
    (file.sizes, file.largest_object) = (sizes, bucket.record.max_object_size().unwrap_or(u64::MAX));
    file.check_form_length(whole_size.unwrap_or(0))?;
    let mut file = Paced::new(file.with_source(&mut *call.payload), Limit::of(fields)?);
    call.account.begin_upload(cost::of_upload(whole_size)).await?;
    let published = operations::put(&bucket, request, &announced, &mut file).await?;

    let version = &published.version;
    let mut reply = stored(&call, &bucket, version)?;
    if let Some(callback) = &callback {
        reply = callback::relay(&mut call, &bucket, callback, &published, reply).await?;
    }
    let target = target.filter(|_| reply.status == StatusCode::OK);
    if let Some(url) = target.map(|target| redirect::url(&target, &bucket, version)).transpose()?.flatten() {
        reply.set("location", url);
        return Ok(reply.status(StatusCode::SEE_OTHER));
    }
    let url = call.object_url(&version.key);
    reply.set("location", &url);
    if callback.is_some() { Ok(reply) } else { with_asked_status(&call, reply, &bucket, version, &url) }
}

fn with_asked_status(call: &Call, reply: Reply, bucket: &Bucket, version: &Version, url: &str) -> Result<Reply> {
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
