//! A secret key, and what is derived from it.

use aws_lc_rs::aead::{AES_256_GCM, LessSafeKey, UnboundKey};
use aws_lc_rs::hmac;
use zeroize::Zeroizing;

/// Key material that is wiped on drop and has no `Debug`.
#[derive(Clone)]
pub struct Key(pub(super) Zeroizing<Vec<u8>>);

impl Key {
    pub fn new(bytes: Vec<u8>) -> Self {
        Self(Zeroizing::new(bytes))
    }

    pub fn random() -> Self {
        Self::new(rand::random::<[u8; 32]>().to_vec())
    }

    pub fn expose(&self) -> &[u8] {
        &self.0
    }

    /// A key of its own for each `purpose`.
    #[must_use]
    pub fn for_purpose(&self, purpose: &[u8]) -> Self {
        Self::new(self.derive(&[b"a key for another purpose:", purpose].concat()).as_ref().to_vec())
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
