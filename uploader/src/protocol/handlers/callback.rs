//! Making an upload's callback, and relaying its answer.

use imagesize::ImageSize;
use serde_json::Value;

use crate::bucket::{Bucket, Published, file_type, operations};
use crate::error::Result;
use crate::model::{BodyPiece, Callback, Fact};
use crate::protocol::call::Call;
use crate::protocol::callbacks::{Answer, Outgoing, failed};
use crate::protocol::cost;
use crate::protocol::options::callback::{self, Asker};
use crate::protocol::options::{self, digests};
use crate::protocol::response::{Reply, failure};
use crate::protocol::wire::template;

/// A photograph's size may come after several previews of it.
const PICTURE_HEAD: usize = 1 << 20;

/// The callback in the headers of a PUT or a completion.
pub fn in_headers(call: &Call, bucket: &Bucket) -> Result<Option<Callback>> {
    let (key, fields, is_signed) = (&call.head.key, &call.fields, bucket.caller.0.is_some());
    read(call, &Asker { bucket: &bucket.record, key, fields, filename: None, in_policy: None, is_signed })
}

pub fn read(call: &Call, asker: &Asker) -> Result<Option<Callback>> {
    let callback = callback::read(asker)?;
    callback.iter().try_for_each(|callback| call.account.try_hold(cost::of_callback(callback)))?;
    Ok(callback)
}

/// Gives `reply` the receiver's answer as its body. If there is none, the object stays and the status is 203.
pub async fn relay(
    call: &mut Call<'_>,
    bucket: &Bucket,
    callback: &Callback,
    published: &Published,
    mut reply: Reply,
) -> Result<Reply> {
    reply.set("etag", digests::quoted(&published.version.object()?.digests.etag));
    // Boxed, so that only an upload with a callback pays for it.
    match Box::pin(make(call, bucket, callback, published)).await {
        Ok(Answer { content_type, body }) => {
            call.callbacks.tally.count("answered");
            Ok(reply.relaying(content_type, body))
        }
        Err(error) => {
            call.callbacks.tally.count("failed");
            let mut failure =
                failure::reply(&error, call.dialect, call.head.uri.path(), &call.trace.request_id, call.host_id);
            reply.headers.extend(std::mem::take(&mut failure.headers));
            call.trace.error = Some(error);
            Ok(Reply { headers: reply.headers, ..failure })
        }
    }
}

async fn make(call: &Call<'_>, bucket: &Bucket, callback: &Callback, published: &Published) -> Result<Answer> {
    let needs_picture =
        callback.body.iter().any(|piece| matches!(piece, BodyPiece::Fact(Fact::Width | Fact::Height, _)));
    let picture = if needs_picture { measure(call, bucket, published).await } else { Ok(None) };
    let picture =
        picture.map_err(|error| failed("it could not be read for the callback's imageInfo").caused_by(error))?;
    let object = published.version.object()?;
    let body = template::fill(&callback.body, |fact| match fact {
        Fact::Etag => Value::from(object.digests.etag.as_str()),
        Fact::Size => object.size.into(),
        Fact::HasReplaced => published.has_replaced.into(),
        Fact::Width => picture.map(|size| size.width).into(),
        Fact::Height => picture.map(|size| size.height).into(),
    });
    let outgoing = Outgoing { callback, body: body.into(), bucket: &bucket.record, account: call.account };
    call.callbacks.call(call.buckets, &outgoing).await
}

/// `None` if the object is no picture.
async fn measure(call: &Call<'_>, bucket: &Bucket, published: &Published) -> Result<Option<ImageSize>> {
    call.account.hold(2 * PICTURE_HEAD.min(published.version.size().try_into().unwrap_or(usize::MAX))).await?;
    let customer_key = options::customer_key(&call.fields, "")?;
    let head = operations::start_of_stored(bucket, &published.version, customer_key.as_ref(), PICTURE_HEAD).await?;
    // A table that begins with "BMI" has a bitmap's magic number.
    Ok(head.filter(|head| !file_type::is_text(head)).and_then(|head| imagesize::blob_size(&head).ok()))
}
