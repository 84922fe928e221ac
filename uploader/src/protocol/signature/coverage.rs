//! Which of a request's headers and query parameters its signature must cover.

use super::credential::Carrier;
use crate::error::{Code, Error, Result};
use crate::protocol::request::fields::{Field, Fields};
use crate::protocol::request::head::Head;
use crate::protocol::wire::text;

/// The query parameters with either dialect's prefix. Of a repeated name only the first counts.
pub(super) fn query_options(head: &Head) -> Vec<Field> {
    let candidates = head.query.iter().filter(|(name, _)| name.starts_with(['x', 'X']));
    let candidates = candidates.map(|(name, value)| Field::new(name, value.as_deref().unwrap_or_default()));
    let mut options = Fields(candidates.filter(|field| field.dialect.is_some()).collect());
    options.drop_repeats();
    options.0
}

/// Those, and the two standard headers that some SDKs move into a signed URL.
pub(super) fn query_headers(head: &Head) -> Vec<Field> {
    let standard = ["content-md5", "content-type"].map(|name| Some(Field::new(name, head.param(name)?)));
    query_options(head).into_iter().chain(standard.into_iter().flatten()).collect()
}

pub(super) fn fields(head: &Head, from_query: Vec<Field>) -> Result<Fields> {
    let mut fields = Fields(from_query);
    // OBS lets the header win, for this option alone.
    fields.0.retain(|field| field.name != "callback" || !head.headers.contains_key(field.full_name()));
    for field in &fields.0 {
        let is_header = http::HeaderName::try_from(&field.name).is_ok() && text::fits_header(&field.value);
        if !is_header {
            return Err(field.invalid("it could not be sent as a header"));
        }
    }
    // A signed Content-Type in the query outranks the one that an HTTP library adds by itself.
    let outranked: Vec<_> = fields.0.iter().filter(|field| field.dialect.is_none()).map(Field::full_name).collect();
    let names = head.headers.keys().map(http::HeaderName::as_str).filter(|name| !outranked.iter().any(|o| o == name));
    fields.0.extend(names.map(|name| Field::new(name, head.header(name).unwrap_or_default())));
    fields.drop_repeats().map_or(Ok(fields), |field| Err(field.invalid("it is given twice, differently")))
}

/// Refuses an option that the signature does not cover, since anyone could have added it.
pub(super) fn unsigned(name: &str, code: Code) -> Error {
    code.because(format!("The signature does not cover {name}. Sign it, with the prefix of the request's dialect."))
}

/// The OBS SDKs send this one unsigned when they speak S3. A URL is for others to use, and gets no such trust.
pub(super) fn is_tolerated(name: &str, carrier: Carrier) -> bool {
    name == "x-obs-expires" && carrier == Carrier::Header
}
