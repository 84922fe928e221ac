//! Counts each request, and writes its line in the log.

use std::net::IpAddr;
use std::time::Instant;

use http::{Method, Request, Response, header};

use super::Server;
use crate::protocol::operation::Operation;
use crate::protocol::{Trace, failure};

/// What must be noted before the request is handed on.
pub struct Entry<'a> {
    server: &'a Server,
    started: Instant,
    method: Method,
    peer: IpAddr,
}

impl<'a> Entry<'a> {
    pub fn begin<B>(server: &'a Server, peer: IpAddr, request: &Request<B>) -> Self {
        Self { server, started: Instant::now(), method: request.method().clone(), peer: peer.to_canonical() }
    }

    pub fn finish(self, response: &Response<impl hyper::body::Body>, trace: Trace) {
        let Self { server, started, method, peer } = self;
        let announced = || response.headers().get(header::CONTENT_LENGTH)?.to_str().ok()?.parse().ok();
        let sent =
            response.body().size_hint().exact().or_else(announced).filter(|_| method != Method::HEAD).unwrap_or(0);
        let status = response.status().as_u16();
        let duration = started.elapsed();
        server.metrics.count(&trace, status, sent, duration);

        let Trace { request_id, operation, dialect, bucket, key, access_key, received, ignored, error } = trace;
        if let Some(cause) = error.as_ref().and_then(|error| error.cause.as_deref()) {
            tracing::error!(request_id, bucket, key, error = cause, "a request failed");
        }
        tracing::info!(
            target: "access",
            request_id,
            operation = operation.map(Operation::name),
            method = method.as_str(),
            bucket,
            key,
            status,
            code = error.map(|error| failure::spell(error.code, dialect).1),
            dialect = dialect.name(),
            access_key,
            ignored = ignored.names(),
            client = %peer,
            received,
            sent,
            duration_ms = (duration.as_secs_f64() * 1e6).round() / 1e3,
            "request",
        );
    }
}
