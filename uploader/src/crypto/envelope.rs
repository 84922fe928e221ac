//! Envelope encryption: each object has a random data key, stored wrapped by a master key or by the
//! caller's own key.

use aws_lc_rs::aead::{Aad, Nonce};
use serde::{Deserialize, Serialize};
use stowage_crds::settings::ServerEncryption;
use zeroize::Zeroizing;

use super::key::Key;
use crate::error::{Error, Result};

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
    pub salt: [u8; 16],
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
    /// The name of the master key that opens it, unless its customer's key does.
    pub fn master_key(&self) -> Option<&str> {
        match &self.keeper {
            Keeper::Server { master_key, .. } => Some(master_key),
            Keeper::Customer => None,
        }
    }

    pub fn wrap(keeper: Keeper, wrapping: &Key, data_key: &Key) -> Result<Self> {
        let salt: [u8; 16] = rand::random();
        let mut wrapped = data_key.0.to_vec();
        let nonce = Nonce::assume_unique_for_key([0; 12]);
        wrapping.cipher(&salt).seal_in_place_append_tag(nonce, Aad::empty(), &mut wrapped).map_err(Error::internal)?;
        Ok(Self { keeper, salt, wrapped })
    }

    pub fn unwrap(&self, wrapping: &Key) -> Option<Key> {
        let mut buffer = Zeroizing::new(self.wrapped.clone());
        let nonce = Nonce::assume_unique_for_key([0; 12]);
        let opened = wrapping.cipher(&self.salt).open_in_place(nonce, Aad::empty(), &mut buffer).ok()?;
        Some(Key::new(opened.to_vec()))
    }
}
