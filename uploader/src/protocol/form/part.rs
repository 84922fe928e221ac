//! The headers of a form, and of each of its parts, as HTTP libraries really write them.

use crate::error::{Code, Error, Result};
use crate::protocol::wire::text::{self, essence};

const LONGEST_BOUNDARY: usize = 256;
const HEADERS: [&str; 4] = ["content-disposition", "content-type", "content-encoding", "content-transfer-encoding"];

pub fn boundary(content_type: &str) -> Result<String> {
    let is_form = essence(content_type).eq_ignore_ascii_case("multipart/form-data");
    Code::RequestIsNotMultiPartContent.unless(is_form, "A POST to a bucket must be multipart/form-data.")?;
    let [boundary] = parameters(content_type, ["boundary"]);
    let boundary = boundary.filter(|boundary| (1..=LONGEST_BOUNDARY).contains(&boundary.len()));
    boundary.ok_or_else(|| malformed("its Content-Type gives no usable boundary"))
}

pub fn is_identity(content_encoding: &str) -> bool {
    content_encoding.is_empty() || content_encoding.eq_ignore_ascii_case("identity")
}

pub struct PartHead {
    pub name: String,
    /// Without any directories.
    pub filename: Option<String>,
    pub content_type: Option<String>,
}

impl PartHead {
    /// Where the content begins in the start of a part, once its blank line has arrived.
    pub fn length(part: &[u8], searched: usize) -> Option<usize> {
        let from = searched.saturating_sub(2);
        memchr::memchr_iter(b'\n', &part[from..]).map(|at| from + at + 1).find_map(|next| match &part[next..] {
            [b'\n', ..] => Some(next + 1),
            [b'\r', b'\n', ..] => Some(next + 2),
            _ => None,
        })
    }

    pub fn parse(head: &[u8]) -> Result<Self> {
        let is_folded = memchr::memchr_iter(b'\n', head).any(|at| matches!(head.get(at + 1), Some(b' ' | b'\t')));
        let head = text::from_header(head);
        let head = if is_folded { head.replace("\r\n ", " ").replace("\r\n\t", " ").into() } else { head };
        let mut values = [None; HEADERS.len()];
        for (name, value) in head.lines().filter_map(|line| line.split_once(':')) {
            if let Some(index) = HEADERS.iter().position(|known| name.trim().eq_ignore_ascii_case(known)) {
                values[index].get_or_insert(value.trim());
            }
        }
        let [disposition, content_type, encoding, transfer_encoding] = values;
        let is_raw =
            |encoding: &str| ["binary", "8bit", "7bit", ""].iter().any(|raw| raw.eq_ignore_ascii_case(encoding));
        if !transfer_encoding.is_none_or(is_raw) {
            return Err(malformed("a part has a Content-Transfer-Encoding; send the bytes as they are"));
        }
        if !encoding.is_none_or(is_identity) {
            return Err(malformed("a part has a Content-Encoding; give the object's in a field of that name"));
        }
        let [name, plain, extended] = parameters(disposition.unwrap_or_default(), ["name", "filename", "filename*"]);
        let plain = plain.map(|name| text::decode_words(&name).into_owned());
        let path = match extended.filter(|name| !name.is_empty()) {
            Some(extended) => {
                let unreadable = || malformed("a part's filename* is neither UTF-8 nor ISO-8859-1");
                Some(text::decode_extended(&extended).or(plain).ok_or_else(unreadable)?)
            }
            None => plain,
        };
        if path.is_none() && content_type.is_some_and(|kind| essence(kind).eq_ignore_ascii_case("multipart/mixed")) {
            return Err(malformed("a part holds several files; send one file a form"));
        }
        Ok(Self {
            name: name.ok_or_else(|| malformed("a part has no name"))?,
            filename: path.map(|path| without_directories(&path).to_owned()),
            content_type: content_type.map(str::to_owned),
        })
    }
}

pub fn without_directories(path: &str) -> &str {
    path.rsplit(['/', '\\']).next().unwrap_or(path)
}

/// For each wanted name, the value of the first `; name=value` in a header, quoted or not.
fn parameters<const N: usize>(header: &str, wanted: [&str; N]) -> [Option<String>; N] {
    let mut values = [const { None }; N];
    let mut rest = header.trim_end().split_once(';').unwrap_or_default().1;
    while let Some((names, tail)) = rest.split_once('=') {
        let quoted = tail.trim_start().strip_prefix('"');
        let unquoted = || Some(tail.split_once(';').unwrap_or((tail, "")));
        let Some((value, tail)) = quoted.map_or_else(unquoted, split_at_closing_quote) else { break };
        let name = names.rsplit(';').next().unwrap_or_default().trim();
        if let Some(index) = wanted.iter().position(|wanted| name.eq_ignore_ascii_case(wanted)) {
            values[index].get_or_insert_with(|| match quoted {
                Some(_) if value.contains('"') => value.replace("\\\"", "\""),
                Some(_) => value.to_owned(),
                None => value.trim().to_owned(),
            });
        }
        rest = tail;
    }
    values
}

/// A backslash escapes only a quote, and not the one that ends the header, since Windows paths arrive bare.
fn split_at_closing_quote(text: &str) -> Option<(&str, &str)> {
    let closes = |at: &usize| !text[..*at].ends_with('\\') || at + 1 == text.len();
    let end = text.match_indices('"').map(|(at, _)| at).find(closes)?;
    Some((&text[..end], &text[end + 1..]))
}

pub fn malformed(reason: &str) -> Error {
    Code::MalformedForm.because(format!("The form is not valid: {reason}."))
}
