//! The catalog's copies of the master keys, which only a KMS opens.

use serde::{Deserialize, Serialize};

use crate::crypto::Key;
use crate::error::{Error, Result};
use crate::store::catalog::Tx;

const META: &str = "wrapped-keys";

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct WrappedKey {
    #[serde(flatten)]
    pub label: Label,
    /// The KMS's key, as the configuration named it.
    pub wrapped_by: String,
    pub ciphertext: String,
}

/// All of a master key but its bytes.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Label {
    /// The key's check value.
    pub id: String,
    /// `None` for one that came with a restore, and only opens what was restored.
    pub name: Option<String>,
    /// It was made to be wrapped, and so has never been stored plain. Without a keyring, new objects use it.
    pub is_born_wrapped: bool,
}

#[derive(Clone)]
pub struct LabelledKey {
    pub label: Label,
    pub key: Key,
}

impl LabelledKey {
    pub fn new(name: Option<&str>, key: Key) -> Self {
        Self { label: Label { id: check_value(&key), name: name.map(str::to_owned), is_born_wrapped: false }, key }
    }

    /// With a name of its own, since no key is used under the name of one that is missing.
    pub fn generate() -> Self {
        let key = Key::random();
        let id = check_value(&key);
        Self { label: Label { name: Some(format!("transit-{}", &id[..8])), id, is_born_wrapped: true }, key }
    }
}

impl Label {
    pub fn shown(&self) -> String {
        self.name.clone().unwrap_or_else(|| format!("restored-{}", &self.id[..8]))
    }

    pub fn is_of(&self, key: &Key) -> bool {
        self.id == check_value(key)
    }
}

fn check_value(key: &Key) -> String {
    hex::encode(key.fingerprint(b"master key"))
}

pub fn load(tx: &mut Tx) -> Result<Vec<WrappedKey>> {
    match tx.meta_record(META)? {
        // Taken for absent, it would be replaced.
        None if tx.meta(META)?.is_some() => Err(Error::damaged("the catalog's wrapped master keys are damaged")),
        stored => Ok(stored.unwrap_or_default()),
    }
}

/// For those who only tell or pass on what there is.
pub fn load_if_sound(tx: &mut Tx) -> Result<Vec<WrappedKey>> {
    Ok(tx.meta_record(META)?.unwrap_or_default())
}

pub fn store(tx: &mut Tx, keys: &[WrappedKey]) -> Result<()> {
    tx.set_meta_record(META, &keys)
}
