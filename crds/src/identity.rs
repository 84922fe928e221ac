//! Identities: whose tokens are traded for temporary credentials, and what those may do.

use std::collections::BTreeMap;

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine as _};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::identifier::{IDENTIFIER_RULE, default_account, is_identifier};
use crate::settings::{PREFIX_IS_PLAIN, Role};
use crate::{Invalid, Secret, blank, url};

pub(crate) const ISSUER_RULE: &str = "write the issuer's URL exactly as in the `iss` of its tokens";
pub(crate) const CLAIM_RULE: &str = "write a claim as ${name} with a / after it, such as users/${sub}/";
pub(crate) const NAME_IS_TAKEN: &str = "an access key has this name, and a policy could not tell the two apart";

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Identity {
    /// The last segment of a `RoleArn`, and the user that a bucket policy knows it as.
    pub name: String,
    pub oidc: Oidc,
    #[serde(default = "default_account")]
    pub account: String,
    pub role: Role,
    /// Confines it to objects whose keys begin with this, where `${name}` stands for a claim.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "blank::refused")]
    pub prefix: Option<String>,
    /// Its credentials depend on this, besides what the catalog holds. A change ends them all.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "blank::refused")]
    pub session_secret: Option<Secret>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "kube", derive(schemars::JsonSchema))]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Oidc {
    /// The `iss` of the tokens. Its signing keys are found by OpenID discovery.
    pub issuer: String,
    /// What a token's `aud` must name: usually the application's client id.
    pub audience: String,
    /// Further claims that a token must have, with these values. A claim that is a list must contain its value. Dots
    /// lead into nested ones.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty", deserialize_with = "blank::refused")]
    pub claims: BTreeMap<String, String>,
    /// Where the signing keys are, for an issuer that has no discovery or keeps them on another host.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub jwks_url: Option<String>,
    /// The authorities that verify the issuer's certificate, in PEM. Omitted: the public ones.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ca: Option<String>,
    /// The signing keys themselves, as an object or as its JSON. Nothing is fetched then.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "key_set")]
    #[cfg_attr(feature = "kube", schemars(skip))]
    pub jwks: Option<Value>,
    /// Refuses a token that names other audiences too, any of which could present it here.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub sole_audience: bool,
}

fn key_set<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Option<Value>, D::Error> {
    let given: Value = blank::refused(deserializer)?;
    Ok(Some(given.as_str().and_then(|json| serde_json::from_str(json).ok()).unwrap_or(given)))
}

impl Identity {
    /// Whom it admits and what they may do. Where the issuer's keys are is no part of that, since they rotate.
    pub fn terms(&self) -> Value {
        let Self { name, oidc, account, role, prefix, session_secret: _ } = self;
        let Oidc { issuer, audience, claims, sole_audience, jwks: _, jwks_url: _, ca: _ } = oidc;
        json!([name, issuer, audience, claims, sole_audience, account, role, prefix])
    }

    pub fn validate(&self) -> Result<(), Invalid> {
        Invalid::unless(is_identifier(&self.name), "name", IDENTIFIER_RULE)?;
        Invalid::unless(is_identifier(&self.account), "account", IDENTIFIER_RULE)?;
        let secret = self.session_secret.as_ref();
        Invalid::unless(secret.is_none_or(|it| !it.expose().is_empty()), "sessionSecret", "must not be empty")?;
        self.oidc.validate().map_err(|e| e.within("oidc"))?;
        validate_prefix(self.prefix.as_deref())
    }
}

impl Oidc {
    pub(crate) fn validate(&self) -> Result<(), Invalid> {
        Invalid::unless(!self.audience.is_empty(), "audience", "must not be empty")?;
        let is_filled = self.claims.iter().all(|(name, value)| !name.is_empty() && !value.is_empty());
        Invalid::unless(is_filled, "claims", "give each claim a name and a value")?;
        if let Some(jwks) = &self.jwks {
            // An issuer that is never asked need not be a URL.
            Invalid::unless(!self.issuer.is_empty(), "issuer", ISSUER_RULE)?;
            let is_alone = self.jwks_url.is_none() && self.ca.is_none();
            Invalid::unless(is_alone, "jwks", "with the keys given nothing is fetched; remove jwksUrl and ca")?;
            return validate_key_set(jwks).map_err(|e| e.within("jwks"));
        }
        Invalid::unless(url::plain(&self.issuer).is_some(), "issuer", ISSUER_RULE)?;
        let Some(keys) = &self.jwks_url else { return url::validate_ca(self.ca.as_deref(), "issuer", &self.issuer) };
        let without_query = keys.split('?').next().unwrap_or_default();
        Invalid::unless(url::plain(without_query).is_some(), "jwksUrl", "give an http:// or https:// URL")?;
        url::validate_ca(self.ca.as_deref(), "issuer or jwksUrl", keys)
    }
}

/// Fails unless `jwks` has public keys, and no others.
pub fn validate_key_set(jwks: &Value) -> Result<(), Invalid> {
    let keys = jwks["keys"].as_array().map_or(&[][..], Vec::as_slice);
    let has_signer = keys.iter().any(|key| key["use"].is_null() || key["use"] == "sig");
    Invalid::unless(has_signer, "", r#"write the issuer's signing keys, as {"keys": [...]}"#)?;
    Invalid::each("keys", keys, |key| {
        let is_base64 =
            |member: &&str| key[member].as_str().is_some_and(|it| BASE64_URL_SAFE_NO_PAD.decode(it).is_ok());
        let is_public = match key["kty"].as_str() {
            Some("RSA") => ["n", "e"].iter().all(is_base64),
            Some("EC") => key["crv"].is_string() && ["x", "y"].iter().all(is_base64),
            Some("OKP") => key["crv"].is_string() && is_base64(&"x"),
            _ => false,
        };
        Invalid::unless(is_public && key["d"].is_null(), "", "give the public part of an RSA, EC or OKP key")
    })
}

pub(crate) fn validate_prefix(prefix: Option<&str>) -> Result<(), Invalid> {
    let Some(prefix) = prefix else { return Ok(()) };
    let is_plain = !prefix.is_empty() && !prefix.starts_with('/') && !prefix.contains('*');
    Invalid::unless(is_plain, "prefix", PREFIX_IS_PLAIN)?;
    // With a claim that has lost its `$`, or that a shell has expanded to nothing, all users would share one folder.
    let filled = fill_prefix(prefix, |_| Ok("claim".to_owned()))?;
    Invalid::unless(!filled.contains(['{', '}']) && !filled.contains("//"), "prefix", CLAIM_RULE)
}

/// `prefix` with each claim's text in its place. The `/` that must follow keeps `ann` out of `anna`'s files.
pub fn fill_prefix(prefix: &str, claim: impl Fn(&str) -> Result<String, Invalid>) -> Result<String, Invalid> {
    let mut pieces = prefix.split('$');
    let start = pieces.next().unwrap_or_default().to_owned();
    pieces.try_fold(start, |filled, piece| {
        let named = piece.strip_prefix('{').and_then(|rest| rest.split_once('}'));
        let named = named.filter(|(name, rest)| !name.is_empty() && name.trim() == *name && rest.starts_with('/'));
        let (name, rest) = named.ok_or_else(|| Invalid::new("prefix", CLAIM_RULE))?;
        Ok(filled + &claim(name)? + rest)
    })
}
