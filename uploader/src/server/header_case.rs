//! Spells standard header names as usual, since some clients look for `ETag` and miss `etag`.

use std::convert::Infallible;

use http::{Extensions, HeaderName, Request, Response};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use parking_lot::Mutex;
use tokio::io::AsyncWriteExt as _;

use crate::protocol::wire::Dialect;

/// All that the answer to an upload has. The spellings are copied for each answer, so a short list is worth having.
const FEW: &str = "Connection Content-Length Date ETag Location Server";
/// Any other name stays in lower case, as SDKs expect of `x-amz-` and `x-obs-`.
const MORE: &str = "Accept-Ranges Access-Control-Allow-Credentials Access-Control-Allow-Headers \
    Access-Control-Allow-Methods Access-Control-Allow-Origin Access-Control-Expose-Headers Access-Control-Max-Age \
    Cache-Control Content-Disposition Content-Encoding Content-Language Content-Range Content-Type Expires \
    Last-Modified Retry-After Tus-Checksum-Algorithm Tus-Extension Tus-Max-Size Tus-Resumable Tus-Version \
    Upload-Defer-Length Upload-Expires Upload-Length Upload-Metadata Upload-Offset Vary X-Content-Type-Options";

pub struct HeaderCase {
    few: Vec<HeaderName>,
    of_few: Extensions,
    of_all: Extensions,
}

impl HeaderCase {
    pub async fn new() -> anyhow::Result<Self> {
        Ok(Self {
            few: FEW.split(' ').map(HeaderName::try_from).collect::<Result<_, _>>()?,
            of_few: spelling(FEW).await?,
            of_all: spelling(&[FEW, MORE].join(" ")).await?,
        })
    }

    pub fn apply<B>(&self, response: &mut Response<B>) {
        let is_covered = |name: &HeaderName| self.few.contains(name) || Dialect::of_name(name.as_str()).is_some();
        let spelling = if response.headers().keys().all(is_covered) { &self.of_few } else { &self.of_all };
        response.extensions_mut().clone_from(spelling);
    }
}

/// The extensions that make hyper write a response's names so.
///
/// hyper spells a response as it found a request spelled, for the sake of proxies, and keeps the type that holds the
/// spellings private. So it is given a request with these names to read.
async fn spelling(names: &str) -> anyhow::Result<Extensions> {
    let headers: String = names.split(' ').flat_map(|name| [name, ": 0\r\n"]).collect();
    let (mut client, server) = tokio::io::duplex(4096);
    client.write_all(format!("GET / HTTP/1.0\r\n{headers}\r\n").as_bytes()).await?;

    let found = Mutex::new(Extensions::new());
    let keep = service_fn(|request: Request<_>| {
        *found.lock() = request.into_parts().0.extensions;
        std::future::ready(Ok::<_, Infallible>(Response::new(String::new())))
    });
    http1::Builder::new().preserve_header_case(true).serve_connection(TokioIo::new(server), keep).await?;
    Ok(found.into_inner())
}
