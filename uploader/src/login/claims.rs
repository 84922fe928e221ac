//! Holds the claims that an issuer has signed to an identity's terms. No refusal repeats a claim.

use serde_json::Value;
use stowage_crds::Invalid;
use stowage_crds::identity::{Identity, Oidc, fill_prefix};

use crate::error::{Code, Result};
use crate::time::Millis;

/// How many seconds the issuer's clock may be ahead.
const SKEW: f64 = 60.0;
/// OpenID Connect's limit for a subject.
const LONGEST_CLAIM: usize = 255;

pub struct Login {
    pub subject: String,
    /// The identity's, with the claims filled in.
    pub prefix: Option<String>,
}

pub fn check(claims: &Value, identity: &Identity, now: Millis) -> Result<Login> {
    // Some issuers name claims by URLs, which have dots too.
    let claim =
        |name: &str| claims.get(name).unwrap_or_else(|| name.split('.').fold(claims, |within, step| &within[step]));
    let Oidc { issuer, audience, claims: required, sole_audience, .. } = &identity.oidc;
    let invalid = Code::InvalidIdentityToken;
    invalid.unless(claim("iss") == issuer, "The token is from another issuer than the identity's.")?;
    invalid.unless(has(claim("aud"), audience), "The token is not for the identity's audience.")?;
    invalid.unless(!sole_audience || items(claim("aud")).len() == 1, "The token is for other audiences too.")?;
    // An issuer signs these for the same audience, and sends them to applications unasked.
    invalid.unless(claim("events").is_null(), "The token tells of an event, such as a logout, and is no login.")?;

    let now = now.timestamp().as_duration().as_secs_f64();
    let expires = claim("exp").as_f64().ok_or_else(|| invalid.because("The token has no time of expiry."))?;
    Code::ExpiredIdentityToken.unless(now < expires, "The token has expired.")?;
    let has_come = |time: &Value| time.is_null() || time.as_f64().is_some_and(|time| time <= now + SKEW);
    invalid.unless(has_come(claim("nbf")) && has_come(claim("iat")), "The token is not valid yet.")?;
    let subject = text(claim("sub")).filter(|subject| (1..=LONGEST_CLAIM).contains(&subject.len()));
    let subject = subject.ok_or_else(|| invalid.because("The token needs a subject of 1 to 255 bytes."))?;

    if let Some((name, _)) = required.iter().find(|(name, value)| !has(claim(name), value)) {
        return Err(
            Code::AccessDenied.because(format!("The token's claim {name:?} is not what the identity asks for."))
        );
    }
    let folder = |name: &str| {
        let problem =
            "it must be there, as 1 to 255 bytes of text, with no slash or control character, and not . or ..";
        text(claim(name)).filter(|text| is_folder_name(text)).ok_or_else(|| Invalid::new(name, problem))
    };
    let prefix = identity.prefix.as_deref().map(|prefix| fill_prefix(prefix, folder)).transpose();
    let prefix = prefix.map_err(|Invalid { field, problem }| {
        Code::AccessDenied.because(format!("The token's claim {field:?} cannot stand in the prefix: {problem}"))
    })?;
    Ok(Login { subject, prefix })
}

/// Whatever takes keys for paths must not find it inside another's folder either.
fn is_folder_name(text: &str) -> bool {
    !matches!(text, "" | "." | "..")
        && text.len() <= LONGEST_CLAIM
        && !text.contains(|character: char| character.is_control() || matches!(character, '/' | '\\'))
}

fn has(claim: &Value, wanted: &str) -> bool {
    items(claim).iter().any(|item| text(item).is_some_and(|text| text == wanted))
}

fn items(claim: &Value) -> &[Value] {
    claim.as_array().map_or(std::slice::from_ref(claim), Vec::as_slice)
}

fn text(claim: &Value) -> Option<String> {
    match claim {
        Value::String(text) => Some(text.clone()),
        // A larger number has lost digits, and may look like another.
        Value::Number(number) if !number.is_f64() => Some(number.to_string()),
        Value::Bool(flag) => Some(flag.to_string()),
        _ => None,
    }
}
