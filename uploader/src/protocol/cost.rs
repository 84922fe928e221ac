//! What the parts of a request are charged to the memory budget. Each figure covers all copies that are made.

use http::HeaderMap;

use super::request::Operation;
use super::request::fields::Fields;
use super::request::head::Head;
use crate::bucket::operations::Opened;
use crate::bucket::operations::resumable::Resumed;
use crate::budget::KIB;
use crate::crypto::frames::CHUNK;
use crate::model::{Attributes, BodyPiece, Callback, Description, Pairs};

/// A handler's state, and a short answer.
pub const REQUEST: usize = 12 * KIB;
/// For each byte of a head or of a form's fields. Latin-1 doubles, and options are copied into the object's record.
pub const PER_TEXT_BYTE: usize = 6;
/// For each header, parameter or other short pair.
const PER_PAIR: usize = 256;
/// hyper collects up to this much after a chunked body.
const TRAILERS: usize = 16 * KIB;
/// The largest record of an object, or a bucket's settings.
const RECORD: usize = 96 * KIB;
/// The chunk that the client has not read, and the next.
pub const DOWNLOAD: usize = 2 * CHUNK;
/// For each byte of an XML document, while it arrives and again once it is parsed.
pub const PER_DOCUMENT_BYTE: usize = 2;
/// For each start tag and end tag of a document, or each part of an object.
const PER_ELEMENT: usize = 160;
/// A callback as it is asked for, as it is stored, and as it is sent.
const PER_CALLBACK_BYTE: usize = 3;
/// For each entry of a listing, without its key.
pub const PER_ENTRY: usize = 768;

pub fn of_head(head: &Head) -> usize {
    let target = head.uri.path_and_query().map_or("", |target| target.as_str());
    let pairs = head.headers.len() + memchr::memchr_iter(b'&', target.as_bytes()).take(256).count();
    let trailers = if head.headers.contains_key(http::header::TRANSFER_ENCODING) { TRAILERS } else { 0 };
    REQUEST + PER_TEXT_BYTE * (target.len() + of_headers(&head.headers)) + PER_PAIR * pairs + trailers
}

pub fn of_fields(fields: &Fields) -> usize {
    fields.0.iter().map(|field| PER_PAIR + PER_TEXT_BYTE / 2 * (field.name.len() + field.value.len())).sum()
}

pub fn of_headers(headers: &HeaderMap) -> usize {
    headers.iter().map(|(name, value)| name.as_str().len() + value.len()).sum()
}

/// The commonest operations, and those that queue, pay later for just what they use. The others may hold a record.
pub fn of_operation(operation: Operation) -> usize {
    use Operation as O;
    match operation {
        O::PutObject
        | O::PostObject
        | O::UploadPart
        | O::ListObjects
        | O::ListObjectVersions
        | O::ListMultipartUploads
        | O::DeleteObjects => 0,
        O::GetObject | O::HeadObject => DOWNLOAD,
        _ => RECORD,
    }
}

/// The chunk that is being filled, and the read that fills it.
pub fn of_upload(size: Option<u64>) -> usize {
    let size = size.and_then(|size| usize::try_from(size).ok()).unwrap_or(usize::MAX);
    size.min(CHUNK + 4 * KIB)
}

/// For an XML document of `length` bytes with so many start and end `tags`, from its arrival to its answer.
pub fn of_document(length: usize, tags: usize) -> usize {
    2 * PER_DOCUMENT_BYTE * length + PER_ELEMENT * tags.min(120_000)
}

/// As it is stored, and once more as a copy or as headers.
pub fn of_attributes(attributes: &Attributes) -> usize {
    let Attributes { description: Description { headers, metadata, persistent_headers, redirect }, tags, acl, .. } =
        attributes;
    let pairs = [headers, metadata, persistent_headers, tags];
    let text: usize = pairs.into_iter().map(of_pairs).sum();
    2 * (text + redirect.as_ref().map_or(0, String::len) + PER_PAIR * acl.grants.len())
}

fn of_pairs(pairs: &Pairs) -> usize {
    pairs.iter().map(|(name, value)| name.len() + value.len() + PER_PAIR / 2).sum()
}

pub fn of_callback(callback: &Callback) -> usize {
    let piece = |piece: &BodyPiece| PER_PAIR / 4 + if let BodyPiece::Text(text) = piece { text.len() } else { 0 };
    PER_CALLBACK_BYTE * callback.body.iter().map(piece).sum::<usize>()
}

/// As it is found, as it is about to be stored, and within the commit.
pub fn of_resumed(Resumed { upload, state, .. }: &Resumed) -> usize {
    let callback = state.terms.callback.as_ref().map_or(0, of_callback);
    2 * of_attributes(&upload.attributes) + 4 * of_pairs(&state.terms.metadata) + 2 * callback
}

pub fn of_opened(opened: &Opened) -> usize {
    let attributes = opened.version.object.as_ref().map_or(0, |object| of_attributes(&object.attributes));
    attributes + 2 * PER_ELEMENT * opened.segment_count()
}
