//! The encodings that text travels in.

use std::borrow::Cow;

use base64::prelude::{BASE64_STANDARD, BASE64_STANDARD_NO_PAD, Engine as _};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, PercentEncode, percent_decode_str, utf8_percent_encode};
use zeroize::Zeroizing;

use crate::error::{Code, Result};

const COMPONENT: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~');
const PATH: &AsciiSet = &COMPONENT.remove(b'/');

pub fn encode_component(text: &str) -> PercentEncode<'_> {
    utf8_percent_encode(text, COMPONENT)
}

/// As [`encode_component`], but leaves `/`.
pub fn encode_path(text: &str) -> PercentEncode<'_> {
    utf8_percent_encode(text, PATH)
}

pub fn decode_path(text: &str) -> Result<String> {
    let decoded = percent_decode_str(text).decode_utf8().map(Cow::into_owned);
    decoded.map_err(|_| Code::InvalidUri.because("The URL does not decode to UTF-8."))
}

/// As [`decode_path`], but `+` is a space.
pub fn decode_component(text: &str) -> Result<String> {
    match memchr::memchr2(b'%', b'+', text.as_bytes()) {
        None => Ok(text.to_owned()),
        Some(_) if text.contains('+') => decode_path(&text.replace('+', " ")),
        Some(_) => decode_path(text),
    }
}

/// Decodes `a=1&b`, in order. A name without `=` has no value.
pub fn decode_query(query: &str) -> Result<Vec<(String, Option<String>)>> {
    query_pairs(query).collect()
}

/// The same, one at a time.
pub fn query_pairs(query: &str) -> impl Iterator<Item = Result<(String, Option<String>)>> {
    let decode = |pair: &str| match pair.split_once('=') {
        Some((name, value)) => Ok((decode_component(name)?, Some(decode_component(value)?))),
        None => Ok((decode_component(pair)?, None)),
    };
    query.split('&').filter(|pair| !pair.is_empty()).map(decode)
}

/// A header's bytes as text: UTF-8 where they are that, and otherwise Latin-1, as HTTP libraries write them.
pub fn from_header(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(|_| bytes.iter().copied().map(char::from).collect(), Cow::Borrowed)
}

/// A content type without its parameters.
pub fn essence(content_type: &str) -> &str {
    content_type.split(';').next().unwrap_or_default().trim()
}

/// Whether `text` can be a header's value as it is.
pub fn fits_header(text: &str) -> bool {
    !text.bytes().any(|byte| byte.is_ascii_control() && byte != b'\t')
}

/// Leaves printable ASCII alone, and writes anything else as an RFC 2047 word.
pub fn encode_word(text: &str) -> Cow<'_, str> {
    if text.is_ascii() && fits_header(text) {
        return text.into();
    }
    format!("=?UTF-8?B?{}?=", BASE64_STANDARD.encode(text)).into()
}

/// Decodes a value that consists of RFC 2047 words. Any other is returned as it is.
pub fn decode_words(text: &str) -> Cow<'_, str> {
    let words: Option<Vec<_>> = text.split_ascii_whitespace().map(decode_word).collect();
    words.and_then(|words| String::from_utf8(words.concat()).ok()).map_or(text.into(), Cow::Owned)
}

fn decode_word(word: &str) -> Option<Vec<u8>> {
    let mut parts = word.strip_prefix("=?")?.strip_suffix("?=")?.splitn(3, '?');
    let charset = parts.next()?;
    let encoding = parts.next()?;
    let content = parts.next()?;
    let bytes: Vec<u8> = match encoding {
        "B" | "b" => decode_base64(content)?,
        "Q" | "q" => percent_decode_str(&content.replace('%', "%25").replace('_', " ").replace('=', "%")).collect(),
        _ => return None,
    };
    to_utf8(charset, bytes)
}

/// Decodes an RFC 8187 value, such as `UTF-8''caf%C3%A9`.
pub fn decode_extended(value: &str) -> Option<String> {
    let mut parts = value.splitn(3, '\'');
    let charset = parts.next()?;
    String::from_utf8(to_utf8(charset, percent_decode_str(parts.nth(1)?).collect())?).ok()
}

fn to_utf8(charset: &str, bytes: Vec<u8>) -> Option<Vec<u8>> {
    match charset.to_ascii_lowercase().as_str() {
        "utf-8" | "utf8" | "us-ascii" => Some(bytes),
        "iso-8859-1" => Some(bytes.into_iter().map(char::from).collect::<String>().into_bytes()),
        _ => None,
    }
}

/// Reads Base64 in either alphabet, with or without padding and line breaks.
pub fn decode_base64(text: &str) -> Option<Vec<u8>> {
    if let Ok(bytes) = BASE64_STANDARD.decode(text) {
        return Some(bytes);
    }
    let standard = |byte| match byte {
        b'-' => b'+',
        b'_' => b'/',
        other => other,
    };
    let digits = text.trim_end_matches(|last: char| last == '=' || last.is_ascii_whitespace()).bytes();
    let digits = Zeroizing::new(digits.filter(|byte| !byte.is_ascii_whitespace()).map(standard).collect::<Vec<_>>());
    BASE64_STANDARD_NO_PAD.decode(&digits).ok()
}

pub fn decode_base64_text(text: &str) -> Option<String> {
    String::from_utf8(decode_base64(text)?).ok()
}

/// Decimal digits and nothing else: no sign, no spaces.
pub fn number<T: std::str::FromStr>(text: &str) -> Option<T> {
    text.bytes().all(|byte| byte.is_ascii_digit()).then(|| text.parse().ok())?
}
