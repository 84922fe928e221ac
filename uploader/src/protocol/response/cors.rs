//! Cross-origin requests. They are judged by the bucket's rules alone, before any authentication.

use stowage_crds::settings::{CorsMethod, CorsRule};

use super::reply::Reply;
use crate::error::{Code, Result};
use crate::model::BucketRecord;
use crate::protocol::request::head::Head;
use crate::wildcard;

const DEFAULT_MAX_AGE: u32 = 3000;
/// Top-level domains under which nobody can register a name.
const PRIVATE_DOMAINS: [&str; 4] = ["internal", "local", "localhost", "test"];
/// A rule that allows POST allows all of tus, since that is a form sent in several requests.
const TUS_METHODS: &str = "POST,HEAD,PATCH,DELETE";
const TUS_HEADERS: &str = "content-type tus-resumable upload-checksum upload-concat upload-defer-length upload-length \
    upload-metadata upload-offset x-http-method-override x-request-id";
const TUS_EXPOSED: &str = "Location,Tus-Checksum-Algorithm,Tus-Extension,Tus-Max-Size,Tus-Resumable,Tus-Version,\
    Upload-Defer-Length,Upload-Expires,Upload-Length,Upload-Metadata,Upload-Offset";
const METHODS: [CorsMethod; 5] =
    [CorsMethod::Get, CorsMethod::Put, CorsMethod::Head, CorsMethod::Post, CorsMethod::Delete];

pub fn method_name(method: CorsMethod) -> &'static str {
    match method {
        CorsMethod::Get => "GET",
        CorsMethod::Put => "PUT",
        CorsMethod::Head => "HEAD",
        CorsMethod::Post => "POST",
        CorsMethod::Delete => "DELETE",
    }
}

pub fn method(name: &str) -> Option<CorsMethod> {
    METHODS.into_iter().find(|method| method_name(*method) == name)
}

/// Fails unless a rule allows what the preflight asks for. [`decorate`] then adds the answer.
pub fn check_preflight(head: &Head, bucket: Option<&BucketRecord>) -> Result<()> {
    let complete = head.header("origin").is_some() && head.header("access-control-request-method").is_some();
    Code::BadRequest.unless(complete, "A preflight needs Origin and Access-Control-Request-Method.")?;
    Code::AccessForbidden
        .unless(matching(head, rules(bucket)).is_some(), "No CORS rule allows this origin, method and headers.")
}

/// Adds the CORS headers of the first rule that matches, to any answer.
pub fn decorate(reply: &mut Reply, head: &Head, bucket: Option<&BucketRecord>) {
    let rules = rules(bucket);
    if rules.is_empty() {
        return;
    }
    // Also without a match, or a cache would serve that answer to an origin that is allowed.
    reply.set("vary", "Origin, Access-Control-Request-Headers, Access-Control-Request-Method");
    let (Some(rule), Some(origin)) = (matching(head, rules), head.header("origin")) else { return };
    if rule.allowed_origins.iter().any(|pattern| wildcard::matches(pattern, &origin) && names_a_site(pattern)) {
        reply.set("access-control-allow-credentials", "true");
    }
    let mut methods: Vec<_> = rule.allowed_methods.iter().copied().map(method_name).collect();
    let mut exposed: Vec<_> = rule.expose_headers.iter().map(String::as_str).collect();
    if head.is_tus() {
        methods = vec![TUS_METHODS];
        exposed.push(TUS_EXPOSED);
    }
    reply
        .set("access-control-allow-origin", origin)
        .set("access-control-allow-methods", methods.join(","))
        .set("access-control-max-age", rule.max_age_seconds.unwrap_or(DEFAULT_MAX_AGE).to_string());
    if let Some(requested) = head.header("access-control-request-headers").filter(|headers| !headers.is_empty()) {
        reply.set("access-control-allow-headers", requested);
    }
    if !exposed.is_empty() {
        reply.set("access-control-expose-headers", exposed.join(","));
    }
}

/// Whether a pattern keeps strangers out. Only then may a page read what was fetched with its visitor's cookies.
fn names_a_site(pattern: &str) -> bool {
    // Any page can have the origin `null`, in a sandboxed frame.
    let Some((start, end)) = pattern.split_once('*') else { return pattern != "null" };
    // Without its colon, `http://localhost*` also matches `http://localhost.example.org`.
    let host = start.split_once("://").and_then(|(_, rest)| rest.rsplit_once(':'));
    let only_the_port_varies = host.is_some_and(|(host, _)| !host.starts_with('[') || host.ends_with(']'));
    let only_the_scheme_varies = end.contains("//");
    // Whole labels count: `*example.com` fixes only `com`, under which anyone can have a name.
    let domain = end.split(':').next().and_then(|host| host.split_once('.')).map_or("", |(_, domain)| domain);
    let is_owned = domain.trim_end_matches('.').contains('.') || PRIVATE_DOMAINS.contains(&domain);
    only_the_port_varies || only_the_scheme_varies || is_owned
}

fn rules(bucket: Option<&BucketRecord>) -> &[CorsRule] {
    bucket.map_or(&[], |bucket| &bucket.settings.cors)
}

fn matching<'a>(head: &Head, rules: &'a [CorsRule]) -> Option<&'a CorsRule> {
    let origin = head.header("origin")?;
    let asked = head.header("access-control-request-method");
    let method = if head.tus_link().is_some() {
        CorsMethod::Post
    } else {
        method(asked.as_deref().unwrap_or(head.method.as_str()))?
    };
    let is_tus = head.is_tus();
    let requested = head.header("access-control-request-headers").unwrap_or_default().to_ascii_lowercase();
    rules.iter().find(|rule| {
        let allowed = |header| {
            rule.allowed_headers.iter().any(|pattern| wildcard::matches(&pattern.to_ascii_lowercase(), header))
                || is_tus && TUS_HEADERS.split(' ').any(|own| own == header)
        };
        rule.allowed_methods.contains(&method)
            && rule.allowed_origins.iter().any(|pattern| wildcard::matches(pattern, &origin))
            && requested.split(',').map(str::trim).filter(|header| !header.is_empty()).all(allowed)
    })
}
