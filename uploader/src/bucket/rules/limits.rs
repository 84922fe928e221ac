//! The limits that a bucket's settings put on each object.

use crate::error::{Code, Result};
use crate::model::{BucketRecord, Description};
use crate::wildcard;

pub fn check_content_type(bucket: &BucketRecord, description: &Description) -> Result<()> {
    let allowed = bucket.settings.limits.as_ref().map_or(&[][..], |limits| &limits.allowed_content_types);
    let declared = description.content_type();
    let essence = declared.split(';').next().unwrap_or_default().trim().to_ascii_lowercase();
    // A browser obeys the last type of a list, so `image/png, text/html` is no image.
    let is_list = declared.contains(',');
    let admits =
        |pattern: &String| pattern == "*/*" || !is_list && wildcard::matches(&pattern.to_ascii_lowercase(), &essence);
    if allowed.is_empty() || allowed.iter().any(admits) {
        return Ok(());
    }
    let allowed = allowed.join(", ");
    Err(Code::InvalidArgument.because(format!("This bucket takes the content types {allowed}, not {declared:?}.")))
}

pub fn check_object_size(bucket: &BucketRecord, size: u64) -> Result<()> {
    match bucket.settings.limits.as_ref().and_then(|limits| limits.max_object_size) {
        Some(limit) if size > limit.0 => Err(Code::EntityTooLarge
            .because(format!("This bucket takes objects of at most {} bytes.", limit.0))
            .detail("MaxSizeAllowed", limit.0.to_string())),
        _ => Ok(()),
    }
}
