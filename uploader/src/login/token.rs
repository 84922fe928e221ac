//! A signed token, before it is believed.

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine as _};
use jsonwebtoken::{Algorithm, AlgorithmFamily};
use serde::Deserialize;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde_json::Value;

use super::keys::KeySet;
use crate::error::{Code, Result};

pub struct Token<'a> {
    header: Header,
    /// The header and the claims, as they were signed.
    message: &'a str,
    claims: &'a str,
    signature: &'a str,
}

/// Whatever else a header says of its key, such as `jku` or `jwk`, is the sender's word.
#[derive(Deserialize)]
struct Header {
    alg: String,
    kid: Option<String>,
    crit: Option<IgnoredAny>,
}

impl<'a> Token<'a> {
    pub fn parse(text: &'a str) -> Result<Self> {
        let parse = || {
            let (message, signature) = text.trim().rsplit_once('.')?;
            let (header, claims) = message.split_once('.').filter(|(_, claims)| !claims.contains('.'))?;
            Some(Self { header: decode(header)?, message, claims, signature })
        };
        let token = parse().ok_or_else(|| Code::InvalidIdentityToken.because("The token is not a signed JWT."))?;
        Code::InvalidIdentityToken.unless(token.header.crit.is_none(), "The token needs an extension of JWT.")?;
        token.algorithm().map(|_| token)
    }

    fn algorithm(&self) -> Result<Algorithm> {
        // With a shared secret's algorithm, the public key would do for signing.
        let algorithm = self.header.alg.parse().ok().filter(|it: &Algorithm| it.family() != AlgorithmFamily::Hmac);
        let allowed = "The token's algorithm is none of RS256, RS384, RS512, PS256, PS384, PS512, ES256, ES384, EdDSA.";
        algorithm.ok_or_else(|| Code::InvalidIdentityToken.because(allowed))
    }

    /// The claims, if one of `keys` has signed them.
    pub fn claims(&self, keys: &KeySet) -> Option<Value> {
        let (algorithm, message) = (self.algorithm().ok()?, self.message.as_bytes());
        let has_signed = |key| jsonwebtoken::crypto::verify(self.signature, message, key, algorithm).unwrap_or(false);
        keys.candidates(self.header.kid.as_deref(), &self.header.alg).any(has_signed).then(|| decode(self.claims))?
    }
}

fn decode<T: DeserializeOwned>(part: &str) -> Option<T> {
    serde_json::from_slice(&BASE64_URL_SAFE_NO_PAD.decode(part).ok()?).ok()
}
