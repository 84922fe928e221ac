//! Judges a request again by its key and its bucket as they are now. An upload may outlast both by hours.

use std::sync::Arc;

use super::access::Action;
use super::{Bucket, Buckets, Caller};
use crate::error::{Code, Error, Result};
use crate::store::Tx;

impl Buckets {
    /// The caller as the configuration has it now, or `None` if that has not been reloaded.
    pub(super) fn changed(&self, caller: &Caller) -> Result<Option<Caller>> {
        let Some(signer) = &caller.0 else { return Ok(None) };
        let configured = self.configured.load();
        let removed = || Code::InvalidAccessKeyId.because("The access key was removed during the request.");
        let key = configured.keys.get(&signer.id).ok_or_else(removed)?;
        if Arc::ptr_eq(key, signer) {
            return Ok(None);
        }
        let is_same = key.secret == signer.secret && key.security_token == signer.security_token;
        Code::SignatureDoesNotMatch.unless(is_same, "The access key's secret or token changed during the request.")?;
        Code::AccessDenied
            .unless(key.account == signer.account, "The access key's account changed during the request.")?;
        Ok(Some(Caller(Some(key.clone()))))
    }
}

impl Caller {
    /// `origin` is the key of the object that is being copied, if any.
    fn may_write(&self, key: &str, origin: Option<&str>) -> Result<()> {
        self.may(Action::Upload, key)?;
        origin.map_or(Ok(()), |origin| self.may(Action::Read, origin))
    }
}

impl Bucket {
    /// The bucket and the caller as they are at this commit.
    pub(super) fn at_commit(self, tx: &mut Tx) -> Result<Self> {
        let caller = self.service.changed(&self.caller)?.unwrap_or(self.caller);
        Ok(Self { record: tx.bucket(self.record.id)?, caller, service: self.service })
    }

    /// The same, for a caller who may still upload to `key`.
    pub(super) fn readmit(self, tx: &mut Tx, key: &str, origin: Option<&str>) -> Result<Self> {
        let bucket = self.at_commit(tx)?;
        bucket.caller.may_write(key, origin)?;
        bucket.check_may_upload(key).map(|()| bucket)
    }

    /// Fails if the caller's key no longer allows the upload. Cheap enough for every piece of a body.
    pub(super) fn check_signer(&self, key: &str, origin: Option<&str>) -> Result<()> {
        self.service.changed(&self.caller)?.map_or(Ok(()), |caller| caller.may_write(key, origin))
    }

    /// Waits until the caller's key no longer allows the upload.
    pub(super) async fn revocation(&self, key: &str) -> Error {
        loop {
            let reloaded = self.service.new_keys.notified();
            match self.check_signer(key, None) {
                Ok(()) => reloaded.await,
                Err(error) => return error,
            }
        }
    }
}
