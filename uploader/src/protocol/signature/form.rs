//! A form's signature, which covers its policy. The policy in turn covers the fields.

use super::verifier::{Verifier, check_token, mismatch, same};
use super::{v2, v4, view};
use crate::bucket::Caller;
use crate::error::{Code, Result};
use crate::protocol::request::fields::Fields;
use crate::protocol::wire::Dialect;

const NATIVE_MARKERS: [&str; 3] = ["token", "accesskeyid", "obsaccesskeyid"];

/// The dialect of the form's credential, or failing that of its fields. `None` if nothing tells.
pub fn form_dialect(fields: &Fields) -> Option<Dialect> {
    if NATIVE_MARKERS.iter().any(|name| fields.plain(name).is_some()) {
        return Some(Dialect::Obs);
    }
    let is_s3 = fields.plain("awsaccesskeyid").is_some() || fields.options().any(|f| f.dialect == Some(Dialect::S3));
    is_s3.then_some(Dialect::S3)
}

pub fn form_token<'a>(fields: &'a Fields, headers: &'a Fields) -> Option<&'a str> {
    fields.option_value("security-token").or(headers.option_value("security-token"))
}

/// Returns who signed the form and the policy, still in Base64, or `None` for a form with no credential.
pub fn verify_form<'a>(verifier: &Verifier, fields: &'a Fields, headers: &Fields) -> Result<Option<(Caller, &'a str)>> {
    let incomplete =
        || Code::InvalidArgument.because("A signed form needs an access key's id, a policy and a signature.");
    let mut ids =
        ["accesskeyid", "obsaccesskeyid", "awsaccesskeyid"].into_iter().filter_map(|name| fields.plain_value(name));
    let policy = fields.plain("policy").map(|field| field.value.as_str());
    let v2_parts = if let Some(token) = fields.plain_value("token") {
        let mut parts = token.splitn(3, ':');
        (parts.next(), parts.next(), parts.next())
    } else {
        let id = ids.next();
        Code::InvalidArgument.unless(ids.next().is_none(), "The form gives the access key's id twice.")?;
        (id, fields.plain_value("signature"), policy)
    };
    let v4_parts = ["algorithm", "credential", "signature"].map(|name| fields.option_value(name));

    let (signatory, is_signed, policy) = match (v2_parts, v4_parts) {
        ((None, None, None), [None, None, None]) => return Ok(None),
        ((Some(id), Some(signature), Some(policy)), [None, None, None]) => {
            let signatory = (verifier.keys)(id)?;
            let is_signed = v2::is_signed(&signatory.key.secret, policy, signature);
            (signatory, is_signed, policy)
        }
        // The OBS Python SDK gives its caller no algorithm to send, and there is only one.
        ((None, None, Some(policy)), [None | Some(v4::ALGORITHM), Some(credential), Some(signature)]) => {
            let (id, scope) = v4::split_credential(credential, v4::S3)?;
            fields.option("date").ok_or_else(incomplete)?;
            let signatory = (verifier.keys)(id)?;
            let is_signed = same(&v4::Signer::of(&signatory.key, scope).sign(policy), signature);
            (signatory, is_signed, policy)
        }
        ((Some(_), ..), [_, Some(_), _]) => {
            return Err(Code::InvalidArgument.because("A form may carry only one credential."));
        }
        _ => return Err(incomplete()),
    };
    if !is_signed {
        return Err(mismatch(view::policy(policy)));
    }
    check_token(&signatory.key, form_token(fields, headers))?;
    Ok(Some((Caller(Some(signatory)), policy)))
}
