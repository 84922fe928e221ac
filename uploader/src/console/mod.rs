//! The console's page, and the headers that keep stored objects away from it.
//!
//! The page is a client like any other: it signs requests to the API, which is served on the same port. So the two
//! share an origin, and whatever the API answers there must be unable to act as that origin.

use bytes::Bytes;
use http::{HeaderMap, HeaderValue, Method, Request, Response, header};

/// No bucket can have that name.
const FOLDER: &str = "/.stowage/console/";
const INDEX: &str = include_str!("page/index.html");

macro_rules! files {
    ($($name:literal)*) => { &[$(($name, include_str!(concat!("page/", $name)))),*] };
}

const FILES: &[(&str, &str)] = files!(
    "bucket.js" "client.js" "deleting.js" "details.js" "dom.js" "dropped.js" "format.js" "listing.js" "main.js"
    "preview.js" "route.js" "session.js" "sha256.js" "share.js" "signing.js" "summary.js" "transfer.js" "uploads.js"
    "versions.js" "icon.svg" "style.css"
);

/// A stored object gets an origin of its own, runs no script, loads nothing and is shown in no frame.
const SANDBOX: &str = "sandbox; default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'";

/// How others reach the upload port. Neither field has a character that HTML would need escaped.
#[derive(Default)]
pub struct Outside {
    pub origin: String,
    /// The bucket that its host addresses, which leaves no way to any other.
    pub bucket: Option<String>,
}

/// Answers a request for the page or one of its files. Any other is the API's.
pub fn answer<B>(request: &Request<B>, outside: impl FnOnce() -> Option<Outside>) -> Option<Response<Bytes>> {
    let uri = request.uri();
    if ![Method::GET, Method::HEAD].contains(request.method()) {
        return None;
    }
    // With a credential, the same address lists the buckets.
    if uri.path() == "/" && uri.query().is_none() && !request.headers().contains_key(header::AUTHORIZATION) {
        return Some(index(outside().unwrap_or_default()));
    }
    let wanted = uri.path().strip_prefix(FOLDER)?;
    let (name, text) = FILES.iter().find(|(name, _)| *name == wanted)?;
    let kind = match name.rsplit_once('.')?.1 {
        "js" => "text/javascript; charset=utf-8",
        "css" => "text/css; charset=utf-8",
        _ => "image/svg+xml",
    };
    Some(file(kind, Bytes::from_static(text.as_bytes())))
}

fn index(outside: Outside) -> Response<Bytes> {
    // `'self'` would also name every stored script and style sheet.
    let nonce = format!("{:032x}", rand::random::<u128>());
    let policy = format!(
        "default-src 'none'; script-src 'nonce-{nonce}'; style-src 'nonce-{nonce}'; connect-src 'self'; \
         img-src 'self'; media-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
         require-trusted-types-for 'script'; trusted-types 'none'"
    );
    let page = INDEX
        .replace("{{nonce}}", &nonce)
        .replace("{{externalUrl}}", &outside.origin)
        .replace("{{externalBucket}}", &outside.bucket.unwrap_or_default());
    let mut response = file("text/html; charset=utf-8", page.into());
    response.headers_mut().insert(header::CONTENT_SECURITY_POLICY, policy.parse().expect("the policy is ASCII"));
    response
}

fn file(kind: &'static str, content: Bytes) -> Response<Bytes> {
    let mut response = Response::new(content);
    response.headers_mut().insert(header::CONTENT_TYPE, HeaderValue::from_static(kind));
    take_precautions(response.headers_mut());
    response
}

/// For every answer of the API on the console's port.
pub fn sandbox(headers: &mut HeaderMap) {
    headers.insert(header::CONTENT_SECURITY_POLICY, HeaderValue::from_static(SANDBOX));
    take_precautions(headers);
}

fn take_precautions(headers: &mut HeaderMap) {
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    headers.insert(header::REFERRER_POLICY, HeaderValue::from_static("no-referrer"));
    // An object's own lifetime would show the page stale facts, and leave private files in the browser's cache.
    headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
}
