//! Signature version 4.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::time::Duration;

use sha2::{Digest as _, Sha256};

pub use super::chain::Chain;
use super::coverage;
use super::credential::Carrier;
use super::signer::EMPTY_SHA256;
pub use super::signer::{ALGORITHM, Signer};
use super::verified::Verified;
use super::verifier::{LARGEST_SKEW, Verifier, mismatch, same};
use super::view::{HIDDEN, View};
use crate::bucket::Caller;
use crate::error::{Code, Error, Result};
use crate::protocol::request::head::Head;
use crate::protocol::wire::{Dialect, dates, text};

pub const UNSIGNED_PAYLOAD: &str = "UNSIGNED-PAYLOAD";
pub(super) const S3: &str = "s3";
pub const LONGEST_URL_LIFE: u64 = 604_800;
/// What the JavaScript SDK signs into every upload URL: the CRC32 of the body that it does not have.
const EMPTY_CRC32: &str = "AAAAAA==";

/// Splits a credential into the access key's id and the scope. Any region will do.
pub(super) fn split_credential<'a>(credential: &'a str, service: &str) -> Result<(&'a str, &'a str)> {
    let is_scope = |scope: &str| scope.split('/').skip(2).eq([service, "aws4_request"]);
    let split = credential.split_once('/').filter(|(_, scope)| is_scope(scope));
    split.ok_or_else(|| malformed(&format!("write the credential as ID/DATE/REGION/{service}/aws4_request")))
}

/// What a request says of its own signature.
struct Claim<'a> {
    credential: &'a str,
    signed_headers: &'a str,
    signature: &'a str,
    timestamp: String,
    /// The payload hashes that the client may have signed.
    payloads: Vec<Cow<'a, str>>,
}

pub(super) fn verify(verifier: &Verifier, head: &Head, carrier: Carrier) -> Result<Verified> {
    let authorization = head.header("authorization").unwrap_or_default();
    let claim = match carrier {
        Carrier::Header => from_header(verifier, head, &authorization, payload_hash(head))?,
        Carrier::Url => from_url(verifier, head)?,
    };
    verify_claim(verifier, head, claim, carrier, S3)
}

/// Such a request is signed with its whole `body`, and for a service of its own.
pub(super) fn verify_sts(verifier: &Verifier, head: &Head, body: &[u8]) -> Result<Verified> {
    let authorization = head.header("authorization").unwrap_or_default();
    let claim = from_header(verifier, head, &authorization, Some(hex::encode(Sha256::digest(body)).into()))?;
    verify_claim(verifier, head, claim, Carrier::Header, "sts")
}

fn verify_claim(verifier: &Verifier, head: &Head, claim: Claim, carrier: Carrier, service: &str) -> Result<Verified> {
    let (key_id, scope) = split_credential(claim.credential, service)?;
    if scope.split('/').next() != claim.timestamp.get(..8) {
        return Err(malformed("the credential's date is not the request's"));
    }
    let signatory = (verifier.keys)(key_id)?;
    check_coverage(head, claim.signed_headers, carrier)?;

    let signer = Signer::of(&signatory.key, scope);
    let paths = head.signed_paths();
    let request = |path: &str, query: &str, headers: &str, payload: &str| {
        [head.method.as_str(), path, query, headers, claim.signed_headers, payload].join("\n")
    };
    let query = canonical_query(&head.query);
    // boto collapses runs of spaces in header values, as the specification says. The OBS SDK does not.
    let is_signed = [true, false].into_iter().any(|collapse| {
        let headers = canonical_headers(head, claim.signed_headers, collapse, View::Signed);
        paths.iter().flat_map(|path| claim.payloads.iter().map(move |payload| (path, payload))).any(
            |(path, payload)| {
                let string_to_sign = signer.string_to_sign(&claim.timestamp, &request(path, &query, &headers, payload));
                same(&signer.sign(&string_to_sign), claim.signature)
            },
        )
    });
    if !is_signed {
        let [whole, shown] = [View::Signed, View::Shown].map(|view| {
            let headers = canonical_headers(head, claim.signed_headers, true, view);
            request(&paths[0], &query_in(view, &head.query), &headers, &claim.payloads[0])
        });
        // With the digest of what is hidden, guesses at it could be tested.
        let digest = if shown == whole { hex::encode(Sha256::digest(whole)) } else { HIDDEN.to_owned() };
        return Err(mismatch(&signer.string_with(&claim.timestamp, &digest)).detail("CanonicalRequest", shown));
    }
    let mut options = coverage::query_headers(head);
    options.retain(|option| (option.name.as_str(), option.value.as_str()) != ("checksum-crc32", EMPTY_CRC32));
    let chain = (carrier == Carrier::Header).then(|| Chain::new(signer, claim.timestamp, claim.signature.into()));
    Ok(Verified {
        caller: Caller(Some(signatory)),
        fields: coverage::fields(head, options)?,
        chain,
        signed_host: false,
    })
}

fn payload_hash(head: &Head) -> Option<Cow<'_, str>> {
    let has_body =
        head.header("transfer-encoding").is_some() || head.header("content-length").is_some_and(|n| n != "0");
    head.header("x-amz-content-sha256").or((!has_body).then_some(EMPTY_SHA256.into()))
}

fn from_header<'a>(
    verifier: &Verifier,
    head: &Head,
    authorization: &'a str,
    payload: Option<Cow<'a, str>>,
) -> Result<Claim<'a>> {
    let parts = authorization.strip_prefix(ALGORITHM).unwrap_or_default();
    let part = |name: &str| parts.split(',').find_map(|part| part.trim().strip_prefix(name)?.strip_prefix('='));
    let [Some(credential), Some(signed_headers), Some(signature)] =
        ["Credential", "SignedHeaders", "Signature"].map(part)
    else {
        return Err(malformed("Authorization needs Credential, SignedHeaders and Signature"));
    };
    let date = head.header("x-amz-date").filter(|date| !date.is_empty()).or_else(|| head.header("date"));
    let signed_at = verifier.check_skew(date.and_then(|date| dates::read(&date)))?;
    let missing =
        || Code::InvalidRequest.because("Send x-amz-content-sha256: the body's SHA-256, or UNSIGNED-PAYLOAD.");
    Ok(Claim {
        credential,
        signed_headers,
        signature,
        timestamp: dates::to_compact(signed_at),
        payloads: vec![payload.ok_or_else(missing)?],
    })
}

fn from_url<'a>(verifier: &Verifier, head: &'a Head) -> Result<Claim<'a>> {
    let names = [
        "X-Amz-Algorithm",
        "X-Amz-Credential",
        "X-Amz-Date",
        "X-Amz-Expires",
        "X-Amz-SignedHeaders",
        "X-Amz-Signature",
    ];
    let [Some(ALGORITHM), Some(credential), Some(date), Some(life), Some(signed_headers), Some(signature)] =
        names.map(|name| head.param(name))
    else {
        return Err(malformed(&format!("a signed URL needs {ALGORITHM} and all of {}", names.join(", "))));
    };
    let life = text::number(life).filter(|seconds| (1..=LONGEST_URL_LIFE).contains(seconds));
    let life = life.ok_or_else(|| Code::AccessDenied.because("X-Amz-Expires must be 1 to 604800 seconds."))?;
    let signed_at = dates::read(date).ok_or_else(|| Code::AccessDenied.because("X-Amz-Date is not a valid date."))?;
    Code::AccessDenied.unless(signed_at <= verifier.now.plus(LARGEST_SKEW), "The signed URL is not valid yet.")?;
    verifier.check_expiry(signed_at.plus(Duration::from_secs(life)))?;
    let own = head.param("x-amz-content-sha256").map(Cow::from).or_else(|| head.header("x-amz-content-sha256"));
    let payloads = std::iter::once(UNSIGNED_PAYLOAD.into()).chain(own).collect();
    Ok(Claim { credential, signed_headers, signature, timestamp: dates::to_compact(signed_at), payloads })
}

fn check_coverage(head: &Head, signed_headers: &str, carrier: Carrier) -> Result<()> {
    // Each mention of a header copies its value, so repeats could blow a small request up.
    let (signed_headers, mut names) = (signed_headers.to_ascii_lowercase(), BTreeSet::new());
    if !signed_headers.split(';').all(|name| names.insert(name)) {
        return Err(malformed("SignedHeaders names a header twice"));
    }
    let is_signed = |name: &str| names.contains(name);
    Code::AccessDenied.unless(is_signed("host"), "The signature must cover Host.")?;
    for name in head.headers.keys().map(http::HeaderName::as_str) {
        match Dialect::of_name(name) {
            _ if is_signed(name) || coverage::is_tolerated(name, carrier) => {}
            // The payload hash has a line of its own in the canonical request.
            None | Some((Dialect::S3, "content-sha256")) => {}
            Some((dialect, _)) => {
                return Err(coverage::unsigned(name, dialect.pick(Code::InvalidArgument, Code::AccessDenied)));
            }
        }
    }
    Ok(())
}

pub fn canonical_query(query: &[(String, Option<String>)]) -> String {
    query_in(View::Signed, query)
}

fn query_in(view: View, query: &[(String, Option<String>)]) -> String {
    let signed = query.iter().filter(|(name, _)| name != "X-Amz-Signature");
    let encode = |text| Cow::from(text::encode_component(text));
    let mut pairs: Vec<_> =
        signed.map(|(name, value)| (encode(name), encode(value.as_deref().unwrap_or_default()))).collect();
    pairs.sort_unstable();
    let mut canonical = String::with_capacity(256);
    for (name, value) in &pairs {
        canonical.extend([name, "=", view.parameter(name, value), "&"]);
    }
    canonical.pop();
    canonical
}

fn canonical_headers(head: &Head, signed_headers: &str, collapse: bool, view: View) -> String {
    let mut lines = String::new();
    for name in signed_headers.split(';') {
        let mut value = head.header(name).unwrap_or_default();
        if collapse && value.contains([' ', '\t']) {
            value = value.split_ascii_whitespace().flat_map(|word| [" ", word]).skip(1).collect();
        }
        lines.extend([name, ":", view.header(name, &value), "\n"]);
    }
    lines
}

fn malformed(reason: &str) -> Error {
    Code::InvalidArgument.because(format!("The V4 credential is not valid: {reason}."))
}
