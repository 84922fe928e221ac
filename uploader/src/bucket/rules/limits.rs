//! The limits that a bucket's settings put on each object.

use std::ops::RangeInclusive;

use stowage_crds::scan::Scan;

use crate::error::{Code, Result};
use crate::model::{BucketRecord, Description};
use crate::wildcard;

/// Judges what an object is declared to be. Its bytes are for the inspection.
pub fn check_description(bucket: &BucketRecord, description: &Description) -> Result<()> {
    let allowed = bucket.settings.limits.as_ref().map_or(&[][..], |limits| &limits.allowed_content_types);
    let declared = description.content_type();
    // A browser obeys the last type of a list, so `image/png, text/html` is no image. A list of codecs has no slash.
    let is_list = declared.split_once(',').is_some_and(|(_, rest)| rest.contains('/'));
    let media_type = description.media_type();
    let admits = |pattern: &String| {
        pattern == "*/*" || !is_list && wildcard::matches(&pattern.to_ascii_lowercase(), &media_type)
    };
    if !allowed.is_empty() && !allowed.iter().any(admits) {
        let allowed = allowed.join(", ");
        let problem = format!("This bucket takes the content types {allowed}, not {declared:?}.");
        return Err(Code::InvalidArgument.because(problem));
    }
    let is_one_type = !(is_list && bucket.verifies_type);
    Code::ContentTypeMismatch.unless(is_one_type, "This bucket verifies content types, so declare just one.")?;
    description.headers.get("content-encoding").map_or(Ok(()), |encoding| check_encoding(bucket, encoding))
}

/// Whoever downloads an encoded object gets other bytes than were inspected. Only gzip is undone by clamd.
fn check_encoding(bucket: &BucketRecord, encoding: &str) -> Result<()> {
    let is = |name: &str| encoding.eq_ignore_ascii_case(name);
    let refusal = "This bucket verifies content types, which it cannot do through a Content-Encoding.";
    Code::ContentTypeMismatch.unless(!bucket.verifies_type || is("identity"), refusal)?;
    let refusal = "This bucket scans its uploads, which it cannot do through a Content-Encoding other than gzip.";
    Code::Unscannable.unless(bucket.settings.scan.is_none() || is("identity") || is("gzip"), refusal)
}

pub fn largest_object(bucket: &BucketRecord) -> Option<u64> {
    bucket.max_object_size().into_iter().chain(bucket.settings.scan.as_ref().map(Scan::largest)).min()
}

pub fn check_object_size(bucket: &BucketRecord, size: u64) -> Result<()> {
    let Some(limit) = largest_object(bucket).filter(|limit| size > *limit) else { return Ok(()) };
    let why = if bucket.max_object_size() == Some(limit) { "" } else { ", since it can scan no larger ones" };
    let error = Code::EntityTooLarge.because(format!("This bucket takes objects of at most {limit} bytes{why}."));
    Err(error.detail("MaxSizeAllowed", limit.to_string()))
}

/// Fails if the bucket now asks for an inspection that it did not when the request began.
pub fn check_no_stricter(then: &BucketRecord, now: &BucketRecord) -> Result<()> {
    let inspections = |bucket: &BucketRecord| [bucket.verifies_type, bucket.settings.scan.is_some()];
    let was_inspected = inspections(then).into_iter().zip(inspections(now)).all(|(done, due)| done || !due);
    Code::ServiceUnavailable.unless(was_inspected, "The bucket has just begun to inspect its uploads. Try again.")
}

/// Holds a file to the `sizes` that a form's policy allows. Until it `is_whole`, it may be smaller.
pub fn check_signed_size(sizes: &RangeInclusive<u64>, size: u64, is_whole: bool) -> Result<()> {
    if size > *sizes.end() {
        return Err(Code::EntityTooLarge.because(format!("The policy allows at most {} bytes.", sizes.end())));
    }
    if is_whole && size < *sizes.start() {
        return Err(Code::EntityTooSmall.because(format!("The policy asks for at least {} bytes.", sizes.start())));
    }
    Ok(())
}
