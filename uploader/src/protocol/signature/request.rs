//! Verifies a request by the one scheme that it names.

use super::coverage::{fields, query_options};
use super::credential::{Scheme, credentials};
use super::verified::Verified;
use super::verifier::{Verifier, check_token};
use super::{v2, v4};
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
        if let Some(key) = &verified.caller.0 {
            check_token(key, verified.fields.option_value("security-token"))?;
        }
        Ok(verified)
    }
}
