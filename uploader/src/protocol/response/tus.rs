//! What tus adds to every answer, and how it differs on errors.

use http::{Method, StatusCode};

use super::reply::Reply;
use crate::bucket::largest_object;
use crate::error::{Code, Error};
use crate::model::BucketRecord;
use crate::protocol::options::tus::{ALGORITHMS, VERSION};
use crate::protocol::request::Operation;
use crate::protocol::request::head::Head;

const EXTENSIONS: &str = "creation,creation-with-upload,creation-defer-length,checksum,expiration,termination";
const CHECKSUM_MISMATCH: u16 = 460;

/// Whether an OPTIONS request asks what the server can do, and is no preflight.
pub fn is_inquiry(head: &Head, bucket: Option<&BucketRecord>) -> bool {
    // Whoever sets CORS rules through the API expects Amazon's refusal of a preflight that lacks its headers.
    let is_clear = bucket.is_some_and(|bucket| bucket.declared || bucket.settings.cors.is_empty());
    head.is_tus() && !head.headers.contains_key("access-control-request-method") && is_clear
}

pub fn decorate(reply: &mut Reply, head: &Head, bucket: Option<&BucketRecord>, error: Option<&Error>) {
    if !head.is_tus() {
        return;
    }
    let code = error.map(|error| error.code);
    reply.set("tus-resumable", VERSION);
    if head.method == Method::OPTIONS || code == Some(Code::UnsupportedVersion) {
        reply.set("tus-version", VERSION).set("tus-extension", EXTENSIONS).set("tus-checksum-algorithm", ALGORITHMS);
        if let Some(largest) = bucket.and_then(largest_object) {
            reply.set("tus-max-size", largest.to_string());
        }
    } else {
        reply.set("cache-control", "no-store");
    }
    reply.status = match code {
        Some(Code::EntityTooLarge) => StatusCode::PAYLOAD_TOO_LARGE,
        Some(Code::BadDigest) => StatusCode::from_u16(CHECKSUM_MISMATCH).unwrap_or(reply.status),
        // Of the statuses from 400 to 499, tus-js-client tries again only after 409 and 423.
        Some(Code::RequestTimeout | Code::IncompleteBody) => StatusCode::CONFLICT,
        // After any other failure of a HEAD it drops the upload, and sends the whole file again.
        _ if reply.status.is_server_error() && matches!(Operation::of(head), Ok(Operation::HeadTusUpload)) => {
            StatusCode::LOCKED
        }
        _ => reply.status,
    };
}
