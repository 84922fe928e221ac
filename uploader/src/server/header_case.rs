//! Spells standard header names as usual, since some clients look for `ETag` and miss `etag`.

use std::convert::Infallible;

use http::{Extensions, Request, Response};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use parking_lot::Mutex;
use tokio::io::AsyncWriteExt as _;

/// Any other name stays in lower case, as SDKs expect of `x-amz-` and `x-obs-`.
const NAMES: &str = "Accept-Ranges Access-Control-Allow-Credentials Access-Control-Allow-Headers \
    Access-Control-Allow-Methods Access-Control-Allow-Origin Access-Control-Expose-Headers Access-Control-Max-Age \
    Cache-Control Connection Content-Disposition Content-Encoding Content-Language Content-Length Content-Range \
    Content-Type Date ETag Expires Last-Modified Location Retry-After Server Vary X-Content-Type-Options";

/// The extensions that make hyper write a response's names so.
///
/// hyper spells a response as it found a request spelled, for the sake of proxies, and keeps the type that holds the
/// spellings private. So it is given a request with these names to read.
pub async fn usual() -> anyhow::Result<Extensions> {
    let headers: String = NAMES.split(' ').flat_map(|name| [name, ": 0\r\n"]).collect();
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
