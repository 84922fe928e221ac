//! Finds the key that opens an envelope, or that a new object is to use.

use std::path::Path;
use std::sync::Arc;

use arc_swap::ArcSwapOption;
use stowage_crds::config::Keyring;
use stowage_crds::report::MissingKey;

use super::generated::Generated;
use crate::crypto::{Envelope, Keeper, Key};
use crate::error::{Code, Error, Result};

/// The name of the key that is generated when the configuration has no keyring.
const GENERATED: &str = "default";

pub struct MasterKeys {
    configured: ArcSwapOption<Keyring>,
    generated: Generated,
    /// As last read from the catalog. `None` until a survey has found them.
    pub(super) samples: ArcSwapOption<Vec<Envelope>>,
    /// The keys that came with a restore, each wrapped by one of those above.
    pub(super) inherited: ArcSwapOption<Vec<Envelope>>,
}

impl MasterKeys {
    pub fn new(data_dir: &Path) -> Self {
        let generated = Generated::new(data_dir);
        Self {
            configured: ArcSwapOption::empty(),
            generated,
            samples: ArcSwapOption::empty(),
            inherited: ArcSwapOption::empty(),
        }
    }

    /// Fails if a key was generated and is now gone. A new one would strand what either key encrypted.
    pub fn check_generated(&self) -> Result<()> {
        self.generated.check()
    }

    pub fn configure(&self, keyring: Option<Keyring>) {
        self.configured.store(keyring.map(Arc::new));
    }

    /// Fails if `keyring` would put other bytes in the place of a key that is held and has been used.
    pub fn check_replacement(&self, keyring: Option<&Keyring>) -> Result<()> {
        let current = self.configured.load();
        for sample in self.samples().iter() {
            let Some(name) = sample.master_key().filter(|name| named(keyring, name).is_some()) else { continue };
            if self.unwrap(sample, current.as_deref())?.is_some() && self.unwrap(sample, keyring)?.is_none() {
                return Err(changed(name));
            }
        }
        Ok(())
    }

    /// Whether it is known yet which keys the data needs.
    pub fn are_surveyed(&self) -> bool {
        self.samples.load().is_some()
    }

    /// The keys that have been used and are not held, under any name.
    pub fn missing(&self) -> Vec<MissingKey> {
        let (keyring, samples) = (self.configured.load(), self.samples());
        let lost = samples.iter().filter(|sample| !matches!(self.unwrap(sample, keyring.as_deref()), Ok(Some(_))));
        let describe = |sample: &Envelope| {
            Some(MissingKey { name: sample.master_key()?.to_owned(), id: hex::encode(&sample.salt[..8]) })
        };
        lost.filter_map(describe).collect()
    }

    /// What keeps keys of the keyring from being used.
    pub fn conflicts(&self) -> Vec<String> {
        let keyring = self.configured.load();
        let names = keyring.iter().filter(|keyring| !keyring.is_placeholder()).flat_map(|keyring| keyring.keys.keys());
        names.filter_map(|name| self.for_writing(Some(name)).err()).map(|error| error.to_string()).collect()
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
                self.unwrap(envelope, self.configured.load().as_deref())?.map(Some).ok_or_else(|| {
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
        let name = name.or(keyring.as_ref().map(|keyring| keyring.active.as_str())).unwrap_or(GENERATED);
        let key = match named(keyring.as_deref(), name) {
            Some(key) => key,
            None if name == GENERATED && keyring.is_none() => {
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

    fn samples(&self) -> Arc<Vec<Envelope>> {
        self.samples.load_full().unwrap_or_default()
    }

    /// Whether `key` has been used as `name`. Fails if it has not, and a key that has is missing.
    pub(super) fn has_sample(&self, samples: &[Envelope], name: &str, key: &Key) -> Result<bool> {
        let namesakes = || samples.iter().filter(|sample| sample.master_key() == Some(name));
        if namesakes().any(|sample| sample.unwrap(key).is_some()) {
            return Ok(true);
        }
        for sample in namesakes() {
            self.unwrap(sample, self.configured.load().as_deref())?.ok_or_else(|| changed(name))?;
        }
        Ok(false)
    }

    /// The master key that opens `envelope`.
    pub(super) fn opening(&self, envelope: &Envelope) -> Result<Option<Key>> {
        Ok(self.find(envelope, self.configured.load().as_deref())?.map(|found| found.master))
    }

    fn unwrap(&self, envelope: &Envelope, keyring: Option<&Keyring>) -> Result<Option<Key>> {
        Ok(self.find(envelope, keyring)?.map(|found| found.content))
    }

    fn find(&self, envelope: &Envelope, keyring: Option<&Keyring>) -> Result<Option<Opened>> {
        if let found @ Some(_) = self.find_own(envelope, keyring)? {
            return Ok(found);
        }
        for inherited in self.inherited.load().iter().flat_map(|keys| keys.iter()) {
            if let found @ Some(_) =
                self.find_own(inherited, keyring)?.and_then(|key| Opened::by(key.content, envelope))
            {
                return Ok(found);
            }
        }
        Ok(None)
    }

    /// Tries the key of the envelope's name, and then every other, since a key may have been renamed.
    fn find_own(&self, envelope: &Envelope, keyring: Option<&Keyring>) -> Result<Option<Opened>> {
        let names = keyring.iter().flat_map(|keyring| keyring.keys.keys().map(String::as_str));
        let mut keys = envelope.master_key().into_iter().chain(names).filter_map(|name| named(keyring, name));
        match keys.find_map(|key| Opened::by(key, envelope)) {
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

fn named(keyring: Option<&Keyring>, name: &str) -> Option<Key> {
    keyring?.key(name).map(|bytes| Key::new(bytes.to_vec()))
}

fn changed(name: &str) -> Error {
    Code::MasterKeyNotFound.because(format!(
        "The master key {name:?} is not the one that objects were encrypted with under that name. Restore that key, \
         and give a new key a new name."
    ))
}
