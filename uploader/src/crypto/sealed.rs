//! Whole messages, encrypted and bound to a name, and the key of a passphrase.
//!
//! ```text
//! AES-256-GCM(message, with the name as associated data) | tag | salt
//! ```

use argon2::{Algorithm, Argon2, Params, Version};
use aws_lc_rs::aead::{Aad, Nonce};

use super::key::Key;
use crate::error::{Error, Result};

/// What sealing adds to a message.
pub const OVERHEAD: usize = 32;

impl Key {
    /// Argon2id with 19 MiB, two passes and one lane. Blocks.
    pub fn of_passphrase(passphrase: &str, salt: &[u8; 16]) -> Result<Self> {
        let params = Params::new(19 * 1024, 2, 1, Some(32)).map_err(Error::internal)?;
        let mut key = Self::new(vec![0; 32]);
        Argon2::new(Algorithm::Argon2id, Version::V0x13, params)
            .hash_password_into(passphrase.as_bytes(), salt, &mut key.0)
            .map_err(Error::internal)?;
        Ok(key)
    }

    pub fn seal(&self, name: &str, mut message: Vec<u8>) -> Result<Vec<u8>> {
        let (salt, nonce) = (rand::random(), Nonce::assume_unique_for_key([0; 12]));
        message.reserve_exact(OVERHEAD);
        self.cipher(&salt).seal_in_place_append_tag(nonce, Aad::from(name), &mut message).map_err(Error::internal)?;
        message.extend(salt);
        Ok(message)
    }

    /// `None` if it was altered, or sealed with another key or name.
    pub fn open(&self, name: &str, mut sealed: Vec<u8>) -> Option<Vec<u8>> {
        let (message, salt) = sealed.split_last_chunk_mut()?;
        let nonce = Nonce::assume_unique_for_key([0; 12]);
        let length = self.cipher(salt).open_in_place(nonce, Aad::from(name), message).ok()?.len();
        sealed.truncate(length);
        Some(sealed)
    }
}
