//! Sending the uploader on to another page.

use http::StatusCode;
use percent_encoding::{CONTROLS, utf8_percent_encode};

use crate::bucket::Bucket;
use crate::error::Result;
use crate::model::Version;
use crate::protocol::call::Call;
use crate::protocol::request::fields::Fields;
use crate::protocol::response::Reply;
use crate::protocol::wire::text::encode_component;

/// The OBS SDKs differ on how it is spelled.
pub fn target(fields: &Fields) -> Result<Option<&str>> {
    Ok(fields.synonymous(&["success_action_redirect", "success-action-redirect"])?.map(|field| field.value.trim()))
}

/// Makes the answer to a PUT, copy or append a redirect, if it has a `target`.
pub fn follow(
    target: Option<&str>,
    mut reply: Reply,
    call: &Call,
    bucket: &Bucket,
    version: &Version,
) -> Result<Reply> {
    if let Some(target) = target {
        let url = url(target, bucket, version)?;
        reply.status = if url.is_some() { StatusCode::SEE_OTHER } else { StatusCode::OK };
        reply.set("location", url.unwrap_or_else(|| call.object_url(&version.key)));
    }
    Ok(reply)
}

/// `target` with the bucket, key and ETag added to its query, or `None` if it is no web address.
pub fn url(target: &str, bucket: &Bucket, version: &Version) -> Result<Option<String>> {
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
