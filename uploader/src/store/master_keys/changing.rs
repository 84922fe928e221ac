//! What the data would lack if the server's keys changed: by a new configuration, or by what a KMS opens.

use std::sync::Arc;

use stowage_crds::config::Config;

use super::held::{MasterKeys, changed, named};
use super::wrapped::{LabelledKey, WrappedKey};
use crate::crypto::Envelope;
use crate::error::{Code, Result};

impl MasterKeys {
    /// One of `copies` that has not been opened, and that by its name may hold a key which one of `samples` lacks.
    pub fn awaited<'a, 'c>(
        &self,
        samples: impl IntoIterator<Item = &'a Envelope>,
        copies: &'c [WrappedKey],
    ) -> Option<&'c WrappedKey> {
        let (unwrapped, plain) = (self.unwrapped().unwrap_or_default(), self.plain());
        let is_closed = |copy: &&WrappedKey| unwrapped.iter().chain(&plain).all(|held| held.label.id != copy.label.id);
        samples.into_iter().filter(|sample| !matches!(self.unwrap(sample), Ok(Some(_)))).find_map(|sample| {
            let fits =
                |copy: &&WrappedKey| copy.label.name.is_none() || copy.label.name.as_deref() == sample.master_key();
            copies.iter().filter(is_closed).find(fits)
        })
    }

    /// Whether the data would still need one of `copies` if the KMS opened just the `unwrapped` keys.
    pub fn would_await(&self, unwrapped: &[LabelledKey], copies: &[WrappedKey]) -> bool {
        let next = self.with(self.configured.load_full(), Some(Arc::new(unwrapped.to_vec())));
        next.awaited(self.samples().iter(), copies).is_some()
    }

    /// Fails if objects need a key that a KMS has wrapped, and none is configured.
    pub fn check_kms_is_known(&self) -> Result<()> {
        let copies = self.copies.load();
        if copies.is_empty() || self.unwrapped().is_some() {
            return Ok(());
        }
        self.awaited(self.samples().iter(), &copies).map_or(Ok(()), |WrappedKey { wrapped_by, .. }| {
            let cause = format!("objects need master keys that {wrapped_by} has wrapped; put encryption.transit back");
            Err(Code::MasterKeyNotFound
                .because("The master keys are in a KMS that is not configured.")
                .caused_by(cause))
        })
    }

    /// Fails if `config` would put other bytes in the place of a key that is held and has been used. With a KMS before
    /// or after, it may not drop such a key either.
    pub fn check_replacement(&self, config: &Config) -> Result<()> {
        let (keyring, has_kms) = (config.keyring.as_ref(), config.transit().is_some());
        let next = self.with(keyring.cloned().map(Arc::new), self.unwrapped().filter(|_| has_kms));
        for sample in self.samples().iter() {
            let Some(name) = sample.master_key() else { continue };
            if self.unwrap(sample)?.is_none() || next.unwrap(sample)?.is_some() {
                continue;
            }
            let advice = match (named(keyring, name), has_kms, self.unwrapped()) {
                (Some(_), ..) => return Err(changed(name)),
                (None, true, _) => "Keep it in the keyring until /status lists it among the wrappedKeys.",
                (None, false, Some(_)) => "Keep encryption.transit, or first put the key into the keyring.",
                (None, false, None) => continue,
            };
            return Err(Code::MasterKeyNotFound.because(format!("Objects need the master key {name:?}. {advice}")));
        }
        Ok(())
    }
}
