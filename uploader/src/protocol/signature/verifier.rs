//! The checks that every scheme makes: of the key, the time, the token and the signature itself.

use std::time::Duration;

use stowage_crds::config::AccessKey;
use subtle::ConstantTimeEq as _;

use crate::bucket::Signatory;
use crate::error::{Code, Error, Result};
use crate::time::Millis;

pub(super) const LARGEST_SKEW: Duration = Duration::from_mins(15);

/// What verifying needs to know of the world.
pub struct Verifier<'a> {
    /// Finds who holds the key of an id.
    pub keys: &'a (dyn Fn(&str) -> Result<Signatory> + Sync),
    pub now: Millis,
}

impl Verifier<'_> {
    pub(super) fn check_skew(&self, signed_at: Option<Millis>) -> Result<Millis> {
        let signed_at = signed_at.ok_or_else(|| Code::AccessDenied.because("A signed request needs a valid date."))?;
        if signed_at <= self.now.plus(LARGEST_SKEW) && self.now <= signed_at.plus(LARGEST_SKEW) {
            return Ok(signed_at);
        }
        let error = Code::RequestTimeTooSkewed.because("The request's time is more than 15 minutes from the server's.");
        Err(error.detail("RequestTime", signed_at.to_string()).detail("ServerTime", self.now.to_string()))
    }

    pub(super) fn check_expiry(&self, expires: Millis) -> Result<()> {
        if self.now <= expires {
            return Ok(());
        }
        // Amazon's words, which Uppy matches to ask for a new URL.
        let error = Code::AccessDenied.because("Request has expired");
        Err(error.detail("Expires", expires.to_string()).detail("ServerTime", self.now.to_string()))
    }
}

pub(super) fn check_token(key: &AccessKey, sent: Option<&str>) -> Result<()> {
    let expected = key.security_token.as_ref().map_or("", |token| token.expose());
    let matches = same(expected, sent.unwrap_or_default());
    Code::InvalidSecurity.unless(matches, "The security token is missing, or is not this access key's.")
}

pub(super) fn same(expected: &str, sent: &str) -> bool {
    expected.as_bytes().ct_eq(sent.as_bytes()).into()
}

pub(super) fn mismatch(string_to_sign: &str) -> Error {
    let advice = "The signature does not match. Compare StringToSign with what the client signed.";
    Code::SignatureDoesNotMatch.because(advice).detail("StringToSign", string_to_sign)
}
