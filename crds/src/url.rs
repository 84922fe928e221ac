//! The addresses of other servers.

use http::Uri;
use http::uri::Authority;

use crate::Invalid;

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

/// Checks the field `ca`, which goes with the URL in `field`.
pub(crate) fn validate_ca(ca: Option<&str>, field: &str, url: &str) -> Result<(), Invalid> {
    let Some(ca) = ca else { return Ok(()) };
    Invalid::unless(ca.contains("-----BEGIN CERTIFICATE-----"), "ca", "write certificates in PEM")?;
    Invalid::unless(url.starts_with("https://"), "ca", &format!("needs an {field} with https://"))
}
