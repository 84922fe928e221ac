//! Reads the headers of tus.

use crate::bucket::Announced;
use crate::digest::Algorithm;
use crate::error::{Code, Result};
use crate::protocol::request::fields::{Field, Fields};
use crate::protocol::wire::text;

pub const VERSION: &str = "1.0.0";
pub const ALGORITHMS: &str = "md5,sha1,sha256,crc32,crc32c,crc64nvme";
const BYTES: &str = "application/offset+octet-stream";

pub fn check_version(headers: &Fields) -> Result<()> {
    Code::UnsupportedVersion.unless(headers.plain_value("tus-resumable") == Some(VERSION), "Send Tus-Resumable: 1.0.0.")
}

pub fn check_content_type(declared: Option<&str>) -> Result<()> {
    let is_right = declared.is_some_and(|declared| declared.eq_ignore_ascii_case(BYTES));
    Code::UnsupportedMediaType.unless(is_right, "Send an upload's bytes as application/offset+octet-stream.")
}

/// Refuses the two that describe a form's file as fields, but only the request as headers.
pub fn check_fields(metadata: &Fields) -> Result<()> {
    match ["content-sha256", "decoded-content-length"].into_iter().find_map(|name| metadata.option(name)) {
        Some(field) => Err(field.invalid("a tus upload has Upload-Checksum and Upload-Length in its place")),
        None => Ok(()),
    }
}

pub fn offset(headers: &Fields) -> Result<u64> {
    bytes(headers, "upload-offset")?.ok_or_else(|| Code::MissingRequiredHeader.because("A PATCH needs Upload-Offset."))
}

pub fn length(headers: &Fields) -> Result<Option<u64>> {
    bytes(headers, "upload-length")
}

/// `None` if it is deferred.
pub fn length_at_creation(headers: &Fields) -> Result<Option<u64>> {
    let starts_at_zero = bytes(headers, "upload-offset")?.is_none_or(|offset| offset == 0);
    Code::InvalidArgument.unless(starts_at_zero, "A new upload begins at the offset 0.")?;
    match (length(headers)?, headers.plain_value("upload-defer-length")) {
        (length @ Some(_), None) | (length @ None, Some("1")) => Ok(length),
        _ => Err(Code::InvalidArgument.because("Give either Upload-Length or Upload-Defer-Length: 1.")),
    }
}

fn bytes(headers: &Fields, name: &str) -> Result<Option<u64>> {
    headers.plain(name).map(|field| field.parse("give a number of bytes", |_, bytes| text::number(bytes))).transpose()
}

pub fn checksum(headers: &Fields) -> Result<Announced> {
    let parse = |_, header: &str| {
        let (name, encoded) = header.split_once(' ')?;
        let value = text::decode_base64(encoded)?;
        if name.eq_ignore_ascii_case("md5") {
            return Some(Announced { md5: Some(value.try_into().ok()?), ..Announced::default() });
        }
        let algorithm = Algorithm::named(name).filter(|algorithm| algorithm.width() == value.len())?;
        Some(Announced { algorithm: Some(algorithm), checksum: Some(value), ..Announced::default() })
    };
    let read =
        |field: &Field| field.parse(&format!("give one of {ALGORITHMS}, a space, and the value in Base64"), parse);
    Ok(headers.plain("upload-checksum").map(read).transpose()?.unwrap_or_default())
}
