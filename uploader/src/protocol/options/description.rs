//! What an uploader says about an object: stored headers, user metadata, persistent headers and a redirect.

use super::reserved;
use crate::error::{Code, Result};
use crate::model::{Description, Pairs};
use crate::protocol::request::fields::{Field, Fields};
use crate::protocol::wire::{Dialect, text};

pub const STORED_HEADERS: [&str; 6] =
    ["content-type", "cache-control", "content-disposition", "content-encoding", "content-language", "expires"];
const LONGEST_STORED_HEADER: usize = 8 * 1024;
const LONGEST_REDIRECT: usize = 2 * 1024;

pub fn read(fields: &Fields, dialect: Dialect) -> Result<Description> {
    let mut description = Description::default();
    for field in STORED_HEADERS.into_iter().filter_map(|name| fields.plain(name)) {
        let mut value = field.header_value()?;
        if value.len() > LONGEST_STORED_HEADER {
            return Err(field.invalid("it is longer than 8 KiB"));
        }
        if field.name == "content-encoding" && value.to_ascii_lowercase().contains("aws-chunked") {
            let kept = value.split(',').filter(|coding| !coding.trim().eq_ignore_ascii_case("aws-chunked"));
            value = kept.collect::<Vec<_>>().join(",").trim().into();
        }
        if !value.is_empty() {
            description.headers.insert(field.name.clone(), value);
        }
    }
    for (field, name) in fields.options().filter_map(|field| Some((field, field.name.strip_prefix("meta-")?))) {
        http::HeaderName::try_from(name).map_err(|_| field.invalid("a metadata name must be fit for a header"))?;
        let value = field.header_value()?;
        let value = if field.dialect == Some(Dialect::S3) { text::decode_words(&value).into_owned() } else { value };
        description.metadata.insert(name.to_owned(), value);
    }
    description.persistent_headers =
        fields.option("persistent-headers").map(persistent_headers).transpose()?.unwrap_or_default();
    description.redirect = fields.option("website-redirect-location").map(redirect).transpose()?;

    let limit = dialect.largest_metadata();
    if description.metadata_size() > limit {
        return Err(Code::MetadataTooLarge.because(format!("Metadata names and values may add up to {limit} bytes.")));
    }
    Ok(description)
}

/// Reads `name:base64(value)` pairs, joined by commas.
fn persistent_headers(field: &Field) -> Result<Pairs> {
    let mut headers = Pairs::new();
    for pair in field.value.split(',') {
        let decode = || {
            let (name, value) = pair.split_once(':')?;
            let value = text::decode_base64_text(value)?;
            Some((http::HeaderName::try_from(name.trim()).ok()?.to_string(), value))
                .filter(|(_, value)| text::fits_header(value))
        };
        let (name, value) =
            decode().ok_or_else(|| field.invalid("write name:Base64 pairs, without control characters"))?;
        if reserved::is_reserved(&name) {
            return Err(field.invalid(&format!("{name} is a reserved header")));
        }
        headers.entry(name).and_modify(|earlier| earlier.extend([",", &value])).or_insert(value);
    }
    Ok(headers)
}

fn redirect(field: &Field) -> Result<String> {
    let target = field.header_value()?;
    let valid =
        ["/", "http://", "https://"].iter().any(|start| target.starts_with(start)) && target.len() <= LONGEST_REDIRECT;
    let advice = "begin it with /, http:// or https://, and keep it within 2 KiB";
    if valid { Ok(target) } else { Err(field.refuse(Code::InvalidRedirectLocation, advice)) }
}
