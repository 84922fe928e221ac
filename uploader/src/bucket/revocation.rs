//! Judges a request again by its access key as that is now. An upload may outlast the key by hours.

use std::sync::Arc;

use super::configuration::Configuration;
use super::rules::{Caller, Session, Signatory};
use crate::error::{Code, Error, Result};

/// The caller as the configuration has it now, or `None` if that has not been reloaded.
pub fn changed(configuration: &Configuration, caller: &Caller) -> Result<Option<Caller>> {
    let Some(Signatory { key: signer, session }) = &caller.0 else { return Ok(None) };
    let configured = configuration.current();
    if let Some(Session { definition, .. }) = session.as_deref() {
        let stands = configured.definitions.get(&definition.origin).is_some_and(|now| now.digest == definition.digest);
        let ended = "The identity or key that the credentials came from was removed or changed during the request.";
        return Code::InvalidSecurity.unless(stands, ended).map(|()| None);
    }
    let removed = || Code::InvalidAccessKeyId.because("The access key was removed during the request.");
    let key = configured.keys.get(&signer.id).ok_or_else(removed)?;
    if Arc::ptr_eq(key, signer) {
        return Ok(None);
    }
    let is_same = key.secret == signer.secret && key.security_token == signer.security_token;
    Code::SignatureDoesNotMatch.unless(is_same, "The access key's secret or token changed during the request.")?;
    Code::AccessDenied.unless(key.account == signer.account, "The access key's account changed during the request.")?;
    Ok(Some(Caller(Some(key.clone().into()))))
}

/// Fails if the caller's key no longer allows the upload. Cheap enough for every piece of a body.
pub fn check(configuration: &Configuration, caller: &Caller, key: &str, origin: Option<&str>) -> Result<()> {
    changed(configuration, caller)?.map_or(Ok(()), |caller| caller.may_write(key, origin))
}

/// Waits until the caller's key no longer allows the upload.
pub async fn wait(configuration: &Configuration, caller: &Caller, key: &str) -> Error {
    loop {
        let reloaded = configuration.new_keys.notified();
        match check(configuration, caller, key, None) {
            Ok(()) => reloaded.await,
            Err(error) => return error,
        }
    }
}
