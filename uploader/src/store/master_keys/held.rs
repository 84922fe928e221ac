//! Finds the key that opens an envelope, or that a new object is to use.

use std::path::Path;
use std::sync::Arc;

use arc_swap::{ArcSwap, ArcSwapOption};
use stowage_crds::config::Keyring;
use stowage_crds::report::MissingKey;

use super::generated::Generated;
use super::wrapped::{LabelledKey, WrappedKey};
use crate::crypto::{Envelope, Keeper, Key};
use crate::error::{Code, Error, Result};

/// The name of the key that is generated when the configuration has no keyring.
const GENERATED: &str = "default";

pub struct MasterKeys {
    pub(super) configured: ArcSwapOption<Keyring>,
    generated: Arc<Generated>,
    /// What the KMS has opened. `None` if there is none, or it has yet to answer.
    unwrapped: ArcSwapOption<Vec<LabelledKey>>,
    /// As last read from the catalog. `None` until a survey has found them.
    pub(super) samples: ArcSwapOption<Vec<Envelope>>,
    /// The keys that came with a restore, each wrapped by one of those above.
    pub(super) inherited: ArcSwapOption<Vec<Envelope>>,
    /// What a KMS has wrapped, as last read from the catalog.
    pub(super) copies: ArcSwap<Vec<WrappedKey>>,
}

impl MasterKeys {
    pub fn new(data_dir: &Path) -> Self {
        let (configured, unwrapped, samples, inherited, copies) = Default::default();
        Self { configured, generated: Arc::new(Generated::new(data_dir)), unwrapped, samples, inherited, copies }
    }

    /// Fails if a key was generated and is now gone. A new one would strand what either key encrypted.
    pub fn check_generated(&self) -> Result<()> {
        self.generated.check()
    }

    /// The generated key, if there is one. From then on it is among the [`plain`](Self::plain) keys. Blocks.
    pub fn read_generated(&self) -> Result<Option<Key>> {
        self.generated.get()
    }

    /// Blocks.
    pub fn remove_generated(&self) -> Result<()> {
        self.generated.remove()
    }

    pub fn configure(&self, keyring: Option<Keyring>) {
        self.configured.store(keyring.map(Arc::new));
    }

    pub fn hold_unwrapped(&self, keys: Option<Vec<LabelledKey>>) {
        self.unwrapped.store(keys.map(Arc::new));
    }

    pub fn unwrapped(&self) -> Option<Arc<Vec<LabelledKey>>> {
        self.unwrapped.load_full()
    }

    /// The keys that are held without a KMS's help, or were opened by such a one.
    pub fn plain(&self) -> Vec<LabelledKey> {
        let keyring = self.configured.load_full().filter(|keyring| !keyring.is_placeholder());
        let names = keyring.iter().flat_map(|keyring| keyring.keys.keys());
        let mut keys: Vec<_> =
            names.filter_map(|name| Some(LabelledKey::new(Some(name), named(keyring.as_deref(), name)?))).collect();
        keys.extend(self.generated.in_memory().map(|key| LabelledKey::new(Some(GENERATED), key)));
        for inherited in self.inherited.load().iter().flat_map(|keys| keys.iter()) {
            keys.extend(self.find_own(inherited).ok().flatten().map(|found| LabelledKey::new(None, found.content)));
        }
        keys
    }

    /// The same with other keys, to see what those would open.
    pub(super) fn with(&self, keyring: Option<Arc<Keyring>>, unwrapped: Option<Arc<Vec<LabelledKey>>>) -> Self {
        Self {
            configured: keyring.into(),
            generated: self.generated.clone(),
            unwrapped: unwrapped.into(),
            samples: self.samples.load_full().into(),
            inherited: self.inherited.load_full().into(),
            copies: self.copies.load_full().into(),
        }
    }

    /// Whether it is known yet which keys the data needs.
    pub fn are_surveyed(&self) -> bool {
        self.samples.load().is_some()
    }

    /// The keys that have been used and are not held, under any name.
    pub fn missing(&self) -> Vec<MissingKey> {
        let samples = self.samples();
        let lost = samples.iter().filter(|sample| !matches!(self.unwrap(sample), Ok(Some(_))));
        let describe = |sample: &Envelope| {
            Some(MissingKey { name: sample.master_key()?.to_owned(), id: hex::encode(&sample.salt[..8]) })
        };
        lost.filter_map(describe).collect()
    }

    /// What keeps keys of the keyring, or of a KMS, from being used.
    pub fn conflicts(&self) -> Vec<String> {
        let keyring = self.configured.load();
        let names = keyring.iter().filter(|keyring| !keyring.is_placeholder()).flat_map(|keyring| keyring.keys.keys());
        let errors = names.filter_map(|name| self.for_writing(Some(name)).err()).chain(self.check_kms_is_known().err());
        errors.map(|error| error.to_string()).collect()
    }

    /// The data key of stored content, or `None` if it is not encrypted.
    pub fn open(&self, envelope: Option<&Envelope>, customer_key: Option<&Key>) -> Result<Option<Key>> {
        let refuse = |message| Code::InvalidRequest.because(message);
        match (envelope.map(|envelope| (envelope, &envelope.keeper)), customer_key) {
            (None, None) => Ok(None),
            (Some((envelope, Keeper::Customer)), Some(key)) => envelope
                .unwrap(key)
                .map(Some)
                .ok_or_else(|| refuse("This is not the customer key that the object was encrypted with.")),
            (Some((_, Keeper::Customer)), None) => {
                Err(refuse("The object is encrypted with a customer key. Send that key with the request."))
            }
            (_, Some(_)) => Err(refuse("The object is not encrypted with a customer key. Send none.")),
            (Some((envelope, Keeper::Server { master_key, .. })), None) => {
                self.unwrap(envelope)?.map(Some).ok_or_else(|| {
                    Code::MasterKeyNotFound
                        .because(format!("The master key {master_key:?} that encrypted the object is missing."))
                })
            }
        }
    }

    /// The name and bytes of the key called `name`, or of the active one.
    pub fn for_writing(&self, name: Option<&str>) -> Result<(String, Key)> {
        let keyring = self.configured.load();
        let has_keys = !keyring.as_ref().is_some_and(|keyring| keyring.is_placeholder());
        Code::MasterKeyNotFound.unless(has_keys, "The bucket has no master key yet.")?;
        let unwrapped = self.unwrapped.load();
        let newest_first = || unwrapped.iter().flat_map(|keys| keys.iter().rev());
        let born_wrapped = || newest_first().find(|held| held.label.is_born_wrapped)?.label.name.as_deref();
        let active = keyring.as_ref().map(|keyring| keyring.active.as_str());
        let name = name.or(active).or_else(born_wrapped).unwrap_or(GENERATED);
        let wrapped = || Some(newest_first().find(|held| held.label.name.as_deref() == Some(name))?.key.clone());
        let key = match named(keyring.as_deref(), name).or_else(wrapped) {
            Some(key) => key,
            None if name == GENERATED && keyring.is_none() && unwrapped.is_none() => {
                // Whoever has chosen a KMS expects no plain key on the volume.
                self.check_kms_is_known()?;
                let was_used = self.samples().iter().any(|sample| sample.master_key() == Some(GENERATED));
                self.generated.get_or_make(was_used)?
            }
            None => {
                return Err(Code::MasterKeyNotFound.because(format!("The keyring has no master key called {name:?}.")));
            }
        };
        self.has_sample(&self.samples(), name, &key)?;
        Ok((name.to_owned(), key))
    }

    pub(super) fn samples(&self) -> Arc<Vec<Envelope>> {
        self.samples.load_full().unwrap_or_default()
    }

    /// Whether `key` has been used as `name`. Fails if it has not, and a key that has is missing.
    pub(super) fn has_sample(&self, samples: &[Envelope], name: &str, key: &Key) -> Result<bool> {
        let namesakes = || samples.iter().filter(|sample| sample.master_key() == Some(name));
        if namesakes().any(|sample| sample.unwrap(key).is_some()) {
            return Ok(true);
        }
        for sample in namesakes() {
            self.unwrap(sample)?.ok_or_else(|| changed(name))?;
        }
        Ok(false)
    }

    /// The master key that opens `envelope`.
    pub(super) fn opening(&self, envelope: &Envelope) -> Result<Option<Key>> {
        Ok(self.find(envelope)?.map(|found| found.master))
    }

    pub(super) fn unwrap(&self, envelope: &Envelope) -> Result<Option<Key>> {
        Ok(self.find(envelope)?.map(|found| found.content))
    }

    fn find(&self, envelope: &Envelope) -> Result<Option<Opened>> {
        if let found @ Some(_) = self.find_own(envelope)? {
            return Ok(found);
        }
        for inherited in self.inherited.load().iter().flat_map(|keys| keys.iter()) {
            if let found @ Some(_) = self.find_own(inherited)?.and_then(|key| Opened::by(key.content, envelope)) {
                return Ok(found);
            }
        }
        Ok(None)
    }

    /// Tries the key of the envelope's name, and then every other, since a key may have been renamed.
    fn find_own(&self, envelope: &Envelope) -> Result<Option<Opened>> {
        let (keyring, unwrapped) = (self.configured.load(), self.unwrapped.load());
        let names = keyring.iter().flat_map(|keyring| keyring.keys.keys().map(String::as_str));
        let configured =
            envelope.master_key().into_iter().chain(names).filter_map(|name| named(keyring.as_deref(), name));
        let unwrapped = unwrapped.iter().flat_map(|keys| keys.iter().rev()).map(|held| held.key.clone());
        match configured.chain(unwrapped).find_map(|key| Opened::by(key, envelope)) {
            None if envelope.master_key() == Some(GENERATED) => {
                Ok(self.generated.get()?.and_then(|key| Opened::by(key, envelope)))
            }
            found => Ok(found),
        }
    }
}

/// The key in an envelope, and the one that opened it.
struct Opened {
    master: Key,
    content: Key,
}

impl Opened {
    fn by(master: Key, envelope: &Envelope) -> Option<Self> {
        envelope.unwrap(&master).map(|content| Self { master, content })
    }
}

pub(super) fn named(keyring: Option<&Keyring>, name: &str) -> Option<Key> {
    keyring?.key(name).map(|bytes| Key::new(bytes.to_vec()))
}

pub(super) fn changed(name: &str) -> Error {
    Code::MasterKeyNotFound.because(format!(
        "The master key {name:?} is not the one that objects were encrypted with under that name. Restore that key, \
         and give a new key a new name."
    ))
}
