//! What a refusal may show of the text that a signature covers.
//!
//! Whoever reads the answer need not have written the whole request. A page cannot read the cookies that its browser
//! adds, nor a client what a proxy adds, yet either can name them among the signed headers.

use crate::protocol::options;
use crate::protocol::options::description::STORED_HEADERS;
use crate::protocol::request::fields::{self, Field};
use crate::protocol::wire::text;

pub const HIDDEN: &str = "(hidden)";
/// With the stored headers, all that are shown of those without a prefix.
const HARMLESS: [&str; 5] = ["host", "date", "content-length", "content-md5", "range"];

#[derive(Clone, Copy, PartialEq)]
pub enum View {
    Signed,
    Shown,
}

impl View {
    /// Anyone on the way may add a header, so only those that are known to be harmless are shown.
    pub fn header<'a>(self, name: &str, value: &'a str) -> &'a str {
        self.value(value, || {
            let header = Field::new(name, "");
            match header.dialect {
                Some(_) => options::is_documented(&header) && !fields::is_secret(name),
                None => HARMLESS.iter().chain(&STORED_HEADERS).any(|harmless| *harmless == header.name),
            }
        })
    }

    pub fn parameter<'a>(self, name: &str, value: &'a str) -> &'a str {
        self.value(value, || !fields::is_secret(name))
    }

    /// An empty value stays, since a header that was lost on the way is a common cause of a mismatch.
    fn value(self, value: &str, is_harmless: impl FnOnce() -> bool) -> &str {
        if self == Self::Signed || value.is_empty() || is_harmless() { value } else { HIDDEN }
    }
}

/// A policy repeats the values of the form's fields, and one that does not decode may hold anything.
pub fn policy(encoded: &str) -> &str {
    let is_harmless = text::decode_base64_text(encoded).is_some_and(|policy| !fields::names_secret(&policy));
    if is_harmless { encoded } else { HIDDEN }
}
