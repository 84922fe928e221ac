//! Envelope encryption: each object has a random data key, stored wrapped by a master key or by the
//! caller's own key.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use arc_swap::ArcSwapOption;
use aws_lc_rs::aead::{AES_256_GCM, Aad, LessSafeKey, Nonce, UnboundKey};
use aws_lc_rs::hmac;
use base64::prelude::{BASE64_STANDARD, Engine as _};
use serde::{Deserialize, Serialize};
use stowage_crds::config::Keyring;
use stowage_crds::settings::ServerEncryption;
use zeroize::Zeroizing;

use super::files;
use crate::error::{Code, Error, Result};

/// The name of the key that is generated when the configuration has no keyring.
const GENERATED: &str = "default";
/// In the data directory: that key, and a witness to its having been made.
pub(super) const FILES: [&str; 2] = ["master-key", "master-key.made"];

/// Key material that is wiped on drop and has no `Debug`.
#[derive(Clone)]
pub struct Key(Zeroizing<Vec<u8>>);

impl Key {
    pub fn new(bytes: Vec<u8>) -> Self {
        Self(Zeroizing::new(bytes))
    }

    fn random() -> Self {
        Self::new(rand::random::<[u8; 32]>().to_vec())
    }

    /// Stands for `data` without giving it away.
    pub fn fingerprint(&self, data: &[u8]) -> Vec<u8> {
        self.derive(&[b"fingerprint:", data].concat()).as_ref()[..16].to_vec()
    }

    fn derive(&self, label: &[u8]) -> hmac::Tag {
        hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, &self.0), label)
    }

    /// A cipher that serves one `salt` only, so its nonces can be plain counters.
    pub(super) fn cipher(&self, salt: &[u8; 16]) -> LessSafeKey {
        let derived = self.derive(salt);
        LessSafeKey::new(UnboundKey::new(&AES_256_GCM, derived.as_ref()).expect("SHA-256 yields an AES-256 key"))
    }
}

/// How an upload asks to be encrypted.
#[derive(Clone)]
pub enum Encryption {
    Server { kind: ServerEncryption, master_key: Option<String> },
    Customer(Key),
}

impl Encryption {
    pub fn customer_key(&self) -> Option<&Key> {
        match self {
            Self::Customer(key) => Some(key),
            Self::Server { .. } => None,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Envelope {
    pub keeper: Keeper,
    #[serde(with = "hex")]
    salt: [u8; 16],
    #[serde(with = "hex")]
    wrapped: Vec<u8>,
}

/// Who holds the key that opens an [`Envelope`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Keeper {
    Server { kind: ServerEncryption, master_key: String },
    Customer,
}

impl Envelope {
    fn wrap(keeper: Keeper, wrapping: &Key, data_key: &Key) -> Result<Self> {
        let salt: [u8; 16] = rand::random();
        let mut wrapped = data_key.0.to_vec();
        let nonce = Nonce::assume_unique_for_key([0; 12]);
        wrapping.cipher(&salt).seal_in_place_append_tag(nonce, Aad::empty(), &mut wrapped).map_err(Error::internal)?;
        Ok(Self { keeper, salt, wrapped })
    }

    fn unwrap(&self, wrapping: &Key) -> Option<Key> {
        let mut buffer = Zeroizing::new(self.wrapped.clone());
        let nonce = Nonce::assume_unique_for_key([0; 12]);
        let opened = wrapping.cipher(&self.salt).open_in_place(nonce, Aad::empty(), &mut buffer).ok()?;
        Some(Key::new(opened.to_vec()))
    }
}

pub struct MasterKeys {
    configured: ArcSwapOption<Keyring>,
    generated: ArcSwapOption<Key>,
    generated_path: PathBuf,
    witness_path: PathBuf,
}

impl MasterKeys {
    pub(super) fn new(data_dir: &Path) -> Self {
        let [generated_path, witness_path] = FILES.map(|name| data_dir.join(name));
        Self { configured: ArcSwapOption::empty(), generated: ArcSwapOption::empty(), generated_path, witness_path }
    }

    /// Fails if a key was generated and is now gone. A new one would strand what either key encrypted.
    pub(super) fn check_generated(&self) -> Result<()> {
        let is_lost = self.witness_path.exists() && self.generated_key()?.is_none();
        Code::MasterKeyNotFound.unless(!is_lost, "The generated master-key file is missing. Restore it from a backup.")
    }

    pub fn configure(&self, keyring: Option<Keyring>) {
        self.configured.store(keyring.map(Arc::new));
    }

    /// Makes the data key of a new object.
    pub fn seal(&self, encryption: &Encryption) -> Result<(Envelope, Key)> {
        let data_key = Key::random();
        let envelope = match encryption {
            Encryption::Customer(key) => Envelope::wrap(Keeper::Customer, key, &data_key)?,
            Encryption::Server { kind, master_key } => {
                let (master_key, key) = self.for_writing(master_key.as_deref())?;
                Envelope::wrap(Keeper::Server { kind: *kind, master_key }, &key, &data_key)?
            }
        };
        Ok((envelope, data_key))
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
                // A keyring added later may reuse the generated key's name, so both get a try.
                let data_key = match self.configured_key(master_key).and_then(|key| envelope.unwrap(&key)) {
                    None if master_key == GENERATED => self.generated_key()?.and_then(|key| envelope.unwrap(&key)),
                    data_key => data_key,
                };
                data_key.map(Some).ok_or_else(|| {
                    Code::MasterKeyNotFound
                        .because(format!("The master key {master_key:?} that encrypted the object is missing."))
                })
            }
        }
    }

    /// The name and bytes of the key called `name`, or of the active one.
    pub fn for_writing(&self, name: Option<&str>) -> Result<(String, Key)> {
        let keyring = self.configured.load();
        let name = name.or(keyring.as_ref().map(|keyring| keyring.active.as_str())).unwrap_or(GENERATED);
        let key = match self.configured_key(name) {
            None if name == GENERATED && keyring.is_none() => self.generate()?,
            key => key,
        };
        let missing = || Code::MasterKeyNotFound.because(format!("The keyring has no master key called {name:?}."));
        Ok((name.to_owned(), key.ok_or_else(missing)?))
    }

    fn configured_key(&self, name: &str) -> Option<Key> {
        self.configured.load().as_ref()?.key(name).map(|bytes| Key::new(bytes.to_vec()))
    }

    fn generated_key(&self) -> Result<Option<Key>> {
        if self.generated.load().is_none()
            && let Some(text) = files::read_if_present(&self.generated_path)?.map(Zeroizing::new)
        {
            let bytes = BASE64_STANDARD.decode(text.trim_ascii()).ok().filter(|bytes| bytes.len() == 32);
            let unreadable = || Error::damaged(format!("{} holds no key", self.generated_path.display()));
            self.generated.store(Some(Arc::new(Key::new(bytes.ok_or_else(unreadable)?))));
        }
        Ok(self.generated.load().as_deref().cloned())
    }

    fn generate(&self) -> Result<Option<Key>> {
        if !self.witness_path.exists() {
            let text = Zeroizing::new(BASE64_STANDARD.encode(&Key::random().0) + "\n");
            files::create_once(&self.generated_path, text.as_bytes())?;
            files::create_once(&self.witness_path, b"")?;
        }
        self.check_generated()?;
        self.generated_key()
    }
}
