//! Verifies a request by the one scheme that it names.

use super::coverage::{fields, query_options};
use super::credential::{Carrier, Scheme, credentials};
use super::verified::Verified;
use super::verifier::{Verifier, check_token};
use super::{v2, v4};
use crate::bucket::Signatory;
use crate::error::{Code, Result};
use crate::protocol::request::head::Head;

impl Verifier<'_> {
    pub fn verify(&self, head: &Head) -> Result<Verified> {
        let mut credentials = credentials(head);
        let verified = match (credentials.next(), credentials.next()) {
            (_, Some(_)) => return Err(Code::InvalidArgument.because("A request may carry only one credential.")),
            (Some((None, _)), _) => return Err(Code::InvalidArgument.because("Unsupported Authorization Type")),
            (Some((Some(Scheme::V2(dialect)), carrier)), _) => v2::verify(self, head, dialect, carrier)?,
            (Some((Some(Scheme::V4), carrier)), _) => v4::verify(self, head, carrier)?,
            (None, _) => {
                Code::InvalidArgument
                    .unless(head.param("Signature").is_none(), "The signed URL names no access key.")?;
                Verified { fields: fields(head, query_options(head))?, ..Verified::default() }
            }
        };
        with_its_token(verified)
    }

    /// Who signed a request to the security token service.
    pub fn verify_sts(&self, head: &Head, body: &[u8]) -> Result<Signatory> {
        let is_v4 = credentials(head).eq([(Some(Scheme::V4), Carrier::Header)]);
        let verified = is_v4.then(|| v4::verify_sts(self, head, body).and_then(with_its_token)).transpose()?;
        let advice = "Sign the request with Signature Version 4, in its Authorization header.";
        verified.and_then(|verified| verified.caller.0).ok_or_else(|| Code::AccessDenied.because(advice))
    }
}

fn with_its_token(verified: Verified) -> Result<Verified> {
    if let Some(signatory) = &verified.caller.0 {
        check_token(&signatory.key, verified.fields.option_value("security-token"))?;
    }
    Ok(verified)
}
