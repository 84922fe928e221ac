//! The addresses of other servers, and our own from outside.

use http::Uri;
use http::uri::Authority;

use crate::Invalid;

pub(crate) const ORIGIN_RULE: &str =
    "give http:// or https://, a host and perhaps a port, but no path; the bucket's name is added where it is needed";

/// An `http` or `https` URL with no user, query or fragment.
pub(crate) fn plain(text: &str) -> Option<Uri> {
    let is_host = |host: &str| {
        !host.is_empty() && host.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._[]:".contains(&byte))
    };
    let has_sound_port = |authority: &Authority| authority.port().is_some() || authority == authority.host();
    text.parse::<Uri>().ok().filter(|url| {
        matches!(url.scheme_str(), Some("http" | "https"))
            && url.authority().is_some_and(has_sound_port)
            && url.host().is_some_and(is_host)
            && !text.contains(['@', '?', '#'])
    })
}

/// A URL's origin as a browser spells it, since signatures cover the `Host` that it sends.
pub fn origin(text: &str) -> Result<String, Invalid> {
    let url = plain(text).filter(|url| url.path() == "/").ok_or_else(|| Invalid::new("", ORIGIN_RULE))?;
    let (scheme, host) = (url.scheme_str().unwrap_or_default(), url.host().unwrap_or_default().to_ascii_lowercase());
    Ok(match (scheme, url.port_u16()) {
        ("http", Some(80)) | ("https", Some(443)) | (_, None) => format!("{scheme}://{host}"),
        (_, Some(port)) => format!("{scheme}://{host}:{port}"),
    })
}

/// Checks the field `ca`, which goes with the URL in `field`.
pub(crate) fn validate_ca(ca: Option<&str>, field: &str, url: &str) -> Result<(), Invalid> {
    let Some(ca) = ca else { return Ok(()) };
    Invalid::unless(ca.contains("-----BEGIN CERTIFICATE-----"), "ca", "write certificates in PEM")?;
    Invalid::unless(url.starts_with("https://"), "ca", &format!("needs an {field} with https://"))
}
