//! Which kind of credential a request carries, and so which dialect it speaks.

use std::borrow::Cow;

use super::signer::ALGORITHM;
use crate::protocol::request::head::Head;
use crate::protocol::wire::Dialect;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Scheme {
    /// OBS's own signature is V2 under another prefix.
    V2(Dialect),
    V4,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Carrier {
    Header,
    Url,
}

/// Every credential that the request shows signs of.
pub(super) fn credentials(head: &Head) -> impl Iterator<Item = (Option<Scheme>, Carrier)> {
    let in_headers = head.headers.get_all(http::header::AUTHORIZATION).iter().map(|value| {
        let scheme = match value.as_bytes().split(|byte| *byte == b' ').next() {
            Some(b"OBS") => Some(Scheme::V2(Dialect::Obs)),
            Some(b"AWS") => Some(Scheme::V2(Dialect::S3)),
            Some(word) if word == ALGORITHM.as_bytes() => Some(Scheme::V4),
            _ => None,
        };
        (scheme, Carrier::Header)
    });
    let markers: [(&[&str], _); 3] = [
        (&["AccessKeyId"], Scheme::V2(Dialect::Obs)),
        (&["AWSAccessKeyId"], Scheme::V2(Dialect::S3)),
        (&["X-Amz-Algorithm", "X-Amz-Credential", "X-Amz-Signature"], Scheme::V4),
    ];
    let in_url = markers.into_iter().filter(|(names, _)| names.iter().any(|name| head.param(name).is_some()));
    in_headers.chain(in_url.map(|(_, scheme)| (Some(scheme), Carrier::Url)))
}

/// The dialect that the request's credential, or failing that its headers or query, is written in.
pub fn dialect(head: &Head) -> Dialect {
    match credentials(head).next() {
        Some((Some(Scheme::V2(dialect)), _)) => dialect,
        Some((Some(Scheme::V4), _)) => Dialect::S3,
        _ if has_s3_marks(head) => Dialect::S3,
        _ => Dialect::Obs,
    }
}

fn has_s3_marks(head: &Head) -> bool {
    let is_s3 = |name: &str| name.starts_with(Dialect::S3.prefix()) || name.starts_with("amz-sdk-");
    head.headers.keys().any(|name| is_s3(name.as_str()))
        || head.query.iter().any(|(name, _)| name == "list-type" || is_s3(&name.to_ascii_lowercase()))
}

/// Whether the request's signature is of a kind that covers the bucket's name and the key, rather than the path.
pub fn names_resource(head: &Head) -> bool {
    matches!(credentials(head).next(), Some((Some(Scheme::V2(_)), _)))
}

/// The security token, wherever it is. Verifying finds out whether it is there as it must be.
pub fn token(head: &Head) -> Option<Cow<'_, str>> {
    let names = ["x-amz-security-token", "x-obs-security-token"].into_iter();
    names.flat_map(|name| [head.header(name), head.param(name).map(Cow::from)]).flatten().find(|it| !it.is_empty())
}
