//! The names that a persistent header cannot have, since an uploader must not speak for the server.
//!
//! A `*` stands for any text. docs/api.md lists them all, and a test holds the server to that list.

use std::collections::HashSet;
use std::sync::LazyLock;

use crate::wildcard;

const OURS: &str = "x-amz-* x-obs-*";

const HTTP: &str = "accept* age allow alt-svc authentication-info authorization cache-control connection content-* \
    cookie date etag expect expires host http2-settings if-* keep-alive last-modified link location pragma priority \
    proxy-* range referer retry-after server set-cookie set-cookie2 te trailer transfer-encoding upgrade user-agent \
    vary via warning www-authenticate";

const BROWSERS: &str = "access-control-* activate-storage-access allow-csp-from attribution-reporting-* \
    clear-site-data connection-allowlist critical-ch cross-origin-* document-isolation-policy document-policy \
    expect-ct feature-policy integrity-policy nel no-vary-search observe-browsing-topics origin-agent-cluster \
    origin-trial p3p permissions-policy public-key-pins referrer-policy refresh report-to reporting-endpoints \
    require-document-policy sec-* secure-session-* service-worker-* set-login sourcemap speculation-rules \
    strict-transport-security supports-loading-mode timing-allow-origin use-as-dictionary x-content-security-policy \
    x-content-type-options x-dns-prefetch-control x-download-options x-frame-options \
    x-permitted-cross-domain-policies x-sourcemap x-ua-compatible x-webkit-csp x-xss-protection *-report-only";

/// Web servers, proxies and meshes: they serve another file, retry, or take the backend out of service.
const PROXIES: &str = "endpoint-load-metrics* fly-* forwarded grpc-* l5d-* x-accel-* x-envoy-* x-forwarded-* \
    x-haproxy-* x-kong-* x-lighttpd-* x-litespeed-* x-real-ip x-reproxy-* x-sendfile* x-traefik-*";

/// Caches and CDNs: they keep or purge answers, or run the includes in a body.
const CACHES: &str = "akamai-* cache-group-invalidation cache-groups cache-status cache-tag cache-tags cdn-* cf-* \
    cloudflare-* edge-cache-tag edge-control fastly-* netlify-* surrogate-* vercel-* x-akamai-* x-amzn-* x-azure-* \
    x-cache-tags x-do-esi x-esi x-reverse-proxy-ttl x-varnish* x-vercel-* xkey *-cache-control";

/// `name` is in lower case.
pub fn is_reserved(name: &str) -> bool {
    static LISTS: LazyLock<(HashSet<&str>, Vec<&str>)> = LazyLock::new(|| {
        let all = [OURS, HTTP, BROWSERS, PROXIES, CACHES].into_iter().flat_map(|list| list.split(' '));
        let (patterns, names): (Vec<_>, _) = all.partition(|name| name.contains('*'));
        (names.into_iter().collect(), patterns)
    });
    let (names, patterns) = &*LISTS;
    // One header can list 20,000 short names, which most patterns are too long for.
    names.contains(name) || patterns.iter().any(|each| each.len() <= name.len() + 1 && wildcard::matches(each, name))
}
