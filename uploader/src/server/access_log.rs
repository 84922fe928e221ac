//! Counts each request, and writes its line in the log.
//!
//! Whatever a client wrote is cut short, so that a line stays within the 16 KiB at which container runtimes split it.
//! Escaping makes at most six bytes of one, and 8.2 KiB of the worst legal key.

use std::borrow::Cow;
use std::net::IpAddr;
use std::time::Instant;

use http::{Method, Request, Response, header};

use super::forwarded;
use super::state::Server;
use crate::protocol::Trace;
use crate::protocol::request::{Operation, head};
use crate::protocol::response::failure;

/// For a method, a bucket and an access key id. No legal one is longer.
const LONGEST_NAME: usize = 128;
/// For an error's cause, and a key that is too long to be one.
const LONGEST_TEXT: usize = 1024;

/// What must be noted before the request is handed on.
pub struct Entry<'a> {
    server: &'a Server,
    started: Instant,
    method: Method,
    peer: IpAddr,
    forwarded_for: Option<IpAddr>,
}

impl<'a> Entry<'a> {
    pub fn begin<B>(server: &'a Server, peer: IpAddr, request: &Request<B>) -> Self {
        let forwarded_for = forwarded::address(peer, request.headers(), &server.trusted_proxies.load());
        Self { server, started: Instant::now(), method: request.method().clone(), peer, forwarded_for }
    }

    pub fn finish(self, response: &Response<impl hyper::body::Body>, trace: Trace) {
        if trace.is_unrecorded {
            return;
        }
        let Self { server, started, method, peer, forwarded_for } = self;
        let announced = || response.headers().get(header::CONTENT_LENGTH)?.to_str().ok()?.parse().ok();
        let sent =
            response.body().size_hint().exact().or_else(announced).filter(|_| method != Method::HEAD).unwrap_or(0);
        let status = response.status().as_u16();
        let duration = started.elapsed();
        server.metrics.count(&trace, status, sent, duration);

        let Trace {
            request_id, operation, dialect, bucket, key, actor, received, ignored, error, refused_login, ..
        } = trace;
        let bucket = &*clip(&bucket, LONGEST_NAME);
        let is_whole = key.len() <= LONGEST_TEXT || head::check_key(&key).is_ok();
        let key = &*if is_whole { key.into() } else { clip(&key, LONGEST_TEXT) };
        if let Some(cause) = error.as_ref().and_then(|error| error.cause.as_deref()) {
            tracing::error!(request_id, bucket, key, error = &*clip(cause, LONGEST_TEXT), "a request failed");
        }
        tracing::info!(
            target: "access",
            request_id,
            operation = operation.map(Operation::name),
            method = &*clip(method.as_str(), LONGEST_NAME),
            bucket,
            key,
            status,
            code = error.map(|error| failure::spell(error.code, dialect).1),
            dialect = dialect.name(),
            access_key = actor.access_key.as_deref().map(|id| clip(id, LONGEST_NAME)).as_deref(),
            user = actor.user,
            subject = actor.subject,
            session = actor.session,
            refused_login = refused_login.as_deref().map(|why| clip(why, LONGEST_TEXT)).as_deref(),
            ignored = ignored.names(),
            client = peer.to_canonical().to_string(),
            forwarded_for = forwarded_for.map(|address| address.to_string()),
            received,
            sent,
            duration_ms = (duration.as_secs_f64() * 1e6).round() / 1e3,
            "request",
        );
    }
}

fn clip(text: &str, bytes: usize) -> Cow<'_, str> {
    if text.len() <= bytes { text.into() } else { format!("{}…", &text[..text.floor_char_boundary(bytes)]).into() }
}
