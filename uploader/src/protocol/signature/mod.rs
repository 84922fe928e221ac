//! Finds out who sent a request. A credential that fails is refused, and never taken for anonymous.

mod chain;
mod form;
mod presign;
mod signer;
pub mod v2;
pub mod v4;
#[cfg(test)]
mod vectors_test;
mod view;

use std::sync::Arc;
use std::time::Duration;

use stowage_crds::config::AccessKey;
use subtle::ConstantTimeEq as _;

pub use self::chain::Chain;
pub use self::form::{form_dialect, verify_form};
pub use self::presign::{FormRules, Pattern, Presigner};
use super::request::fields::{Field, Fields};
use super::request::head::Head;
use super::wire::{Dialect, text};
use crate::bucket::Caller;
use crate::error::{Code, Error, Result};
use crate::time::Millis;

const LARGEST_SKEW: Duration = Duration::from_mins(15);

/// What verifying needs to know of the world.
pub struct Verifier<'a> {
    pub keys: &'a (dyn Fn(&str) -> Option<Arc<AccessKey>> + Sync),
    pub now: Millis,
}

#[derive(Default)]
pub struct Verified {
    pub caller: Caller,
    /// The headers, and those query parameters that act as headers and that the signature covers.
    pub fields: Fields,
    /// Continues a V4 header's signature through the chunks of its body.
    pub chain: Option<v4::Chain>,
    /// Whether the signature named the host, as a custom domain, where it would name the bucket.
    pub signed_host: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Scheme {
    /// OBS's own signature is V2 under another prefix.
    V2(Dialect),
    V4,
}

#[derive(Clone, Copy, PartialEq)]
enum Carrier {
    Header,
    Url,
}

/// Every credential that the request shows signs of.
fn credentials(head: &Head) -> impl Iterator<Item = (Option<Scheme>, Carrier)> {
    let in_headers = head.headers.get_all(http::header::AUTHORIZATION).iter().map(|value| {
        let scheme = match value.as_bytes().split(|byte| *byte == b' ').next() {
            Some(b"OBS") => Some(Scheme::V2(Dialect::Obs)),
            Some(b"AWS") => Some(Scheme::V2(Dialect::S3)),
            Some(word) if word == v4::ALGORITHM.as_bytes() => Some(Scheme::V4),
            _ => None,
        };
        (scheme, Carrier::Header)
    });
    let markers: [(&[&str], _); 3] = [
        (&["AccessKeyId"], Scheme::V2(Dialect::Obs)),
        (&["AWSAccessKeyId"], Scheme::V2(Dialect::S3)),
        (&["X-Amz-Algorithm", "X-Amz-Credential", "X-Amz-Signature"], Scheme::V4),
    ];
    let in_url = markers.into_iter().filter(|(names, _)| names.iter().any(|name| head.param(name).is_some()));
    in_headers.chain(in_url.map(|(_, scheme)| (Some(scheme), Carrier::Url)))
}

/// The dialect that the request's credential, or failing that its headers or query, is written in.
pub fn dialect(head: &Head) -> Dialect {
    match credentials(head).next() {
        Some((Some(Scheme::V2(dialect)), _)) => dialect,
        Some((Some(Scheme::V4), _)) => Dialect::S3,
        _ if has_s3_marks(head) => Dialect::S3,
        _ => Dialect::Obs,
    }
}

fn has_s3_marks(head: &Head) -> bool {
    let is_s3 = |name: &str| name.starts_with(Dialect::S3.prefix()) || name.starts_with("amz-sdk-");
    head.headers.keys().any(|name| is_s3(name.as_str()))
        || head.query.iter().any(|(name, _)| name == "list-type" || is_s3(&name.to_ascii_lowercase()))
}

/// Whether the request's signature is of a kind that covers the bucket's name and the key, rather than the path.
pub fn names_resource(head: &Head) -> bool {
    matches!(credentials(head).next(), Some((Some(Scheme::V2(_)), _)))
}

impl Verifier<'_> {
    pub fn verify(&self, head: &Head) -> Result<Verified> {
        let mut credentials = credentials(head);
        let verified = match (credentials.next(), credentials.next()) {
            (_, Some(_)) => return Err(Code::InvalidArgument.because("A request may carry only one credential.")),
            (Some((None, _)), _) => return Err(Code::InvalidArgument.because("Unsupported Authorization Type")),
            (Some((Some(Scheme::V2(dialect)), carrier)), _) => v2::verify(self, head, dialect, carrier)?,
            (Some((Some(Scheme::V4), carrier)), _) => v4::verify(self, head, carrier)?,
            (None, _) => {
                Code::InvalidArgument
                    .unless(head.param("Signature").is_none(), "The signed URL names no access key.")?;
                Verified { fields: fields(head, query_options(head))?, ..Verified::default() }
            }
        };
        if let Some(key) = &verified.caller.0 {
            check_token(key, verified.fields.option_value("security-token"))?;
        }
        Ok(verified)
    }

    fn key(&self, id: &str) -> Result<Arc<AccessKey>> {
        (self.keys)(id).ok_or_else(|| Code::InvalidAccessKeyId.because("No access key has this id."))
    }

    fn check_skew(&self, signed_at: Option<Millis>) -> Result<Millis> {
        let signed_at = signed_at.ok_or_else(|| Code::AccessDenied.because("A signed request needs a valid date."))?;
        if signed_at <= self.now.plus(LARGEST_SKEW) && self.now <= signed_at.plus(LARGEST_SKEW) {
            return Ok(signed_at);
        }
        let error = Code::RequestTimeTooSkewed.because("The request's time is more than 15 minutes from the server's.");
        Err(error.detail("RequestTime", signed_at.to_string()).detail("ServerTime", self.now.to_string()))
    }

    fn check_expiry(&self, expires: Millis) -> Result<()> {
        if self.now <= expires {
            return Ok(());
        }
        // Amazon's words, which Uppy matches to ask for a new URL.
        let error = Code::AccessDenied.because("Request has expired");
        Err(error.detail("Expires", expires.to_string()).detail("ServerTime", self.now.to_string()))
    }
}

fn check_token(key: &AccessKey, sent: Option<&str>) -> Result<()> {
    let expected = key.security_token.as_ref().map_or("", |token| token.expose());
    let matches = same(expected, sent.unwrap_or_default());
    Code::InvalidSecurity.unless(matches, "The security token is missing, or is not this access key's.")
}

fn same(expected: &str, sent: &str) -> bool {
    expected.as_bytes().ct_eq(sent.as_bytes()).into()
}

fn mismatch(string_to_sign: &str) -> Error {
    let advice = "The signature does not match. Compare StringToSign with what the client signed.";
    Code::SignatureDoesNotMatch.because(advice).detail("StringToSign", string_to_sign)
}

/// The query parameters with either dialect's prefix. Of a repeated name only the first counts.
fn query_options(head: &Head) -> Vec<Field> {
    let candidates = head.query.iter().filter(|(name, _)| name.starts_with(['x', 'X']));
    let candidates = candidates.map(|(name, value)| Field::new(name, value.as_deref().unwrap_or_default()));
    let mut options = Fields(candidates.filter(|field| field.dialect.is_some()).collect());
    options.drop_repeats();
    options.0
}

/// Those, and the two standard headers that some SDKs move into a signed URL.
fn query_headers(head: &Head) -> Vec<Field> {
    let standard = ["content-md5", "content-type"].map(|name| Some(Field::new(name, head.param(name)?)));
    query_options(head).into_iter().chain(standard.into_iter().flatten()).collect()
}

fn fields(head: &Head, from_query: Vec<Field>) -> Result<Fields> {
    let mut fields = Fields(from_query);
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
fn unsigned(name: &str, code: Code) -> Error {
    code.because(format!("The signature does not cover {name}. Sign it, with the prefix of the request's dialect."))
}

/// The OBS SDKs send this one unsigned when they speak S3. A URL is for others to use, and gets no such trust.
fn is_tolerated(name: &str, carrier: Carrier) -> bool {
    name == "x-obs-expires" && carrier == Carrier::Header
}
