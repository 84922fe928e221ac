//! Version 4's signing key, which requests, chunks and forms all use.

use std::cell::RefCell;
use std::sync::{Arc, Weak};

use hmac::{Hmac, KeyInit as _, Mac as _};
use sha2::{Digest as _, Sha256};
use stowage_crds::Secret;
use stowage_crds::config::AccessKey;

use crate::digest::to_hex;

pub const ALGORITHM: &str = "AWS4-HMAC-SHA256";
pub(super) const EMPTY_SHA256: &str = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855";

/// Signs within one scope: a day, a region and the service.
#[derive(Clone)]
pub struct Signer {
    key: [u8; 32],
    pub(super) scope: String,
}

impl Signer {
    pub fn new(secret: &Secret, scope: &str) -> Self {
        let mut parts = scope.split('/');
        let first = zeroize::Zeroizing::new(["AWS4", secret.expose()].concat());
        let key = finish(mac(first.as_bytes(), parts.next().unwrap_or_default()));
        Self { key: parts.fold(key, |key, part| finish(mac(&key, part))), scope: scope.to_owned() }
    }

    /// Making one takes four HMACs, and the next request most often needs the same.
    pub(super) fn of(key: &Arc<AccessKey>, scope: &str) -> Self {
        thread_local!(static LAST: RefCell<Option<(Weak<AccessKey>, Signer)>> = const { RefCell::new(None) });
        LAST.with_borrow_mut(|last| {
            last.take_if(|(owner, signer)| owner.as_ptr() != Arc::as_ptr(key) || signer.scope != scope);
            last.get_or_insert_with(|| (Arc::downgrade(key), Self::new(&key.secret, scope))).1.clone()
        })
    }

    pub fn sign(&self, text: &str) -> String {
        to_hex(&finish(self.begin(text)))
    }

    /// Begins to sign a text that starts so.
    pub(super) fn begin(&self, start: &str) -> Hmac<Sha256> {
        mac(&self.key, start)
    }

    pub fn string_to_sign(&self, timestamp: &str, canonical_request: &str) -> String {
        self.string_with(timestamp, &to_hex(&Sha256::digest(canonical_request)))
    }

    pub(super) fn string_with(&self, timestamp: &str, digest: &str) -> String {
        [ALGORITHM, timestamp, &self.scope, digest].join("\n")
    }
}

fn mac(key: &[u8], text: &str) -> Hmac<Sha256> {
    Hmac::<Sha256>::new_from_slice(key).expect("HMAC takes any key").chain_update(text)
}

fn finish(mac: Hmac<Sha256>) -> [u8; 32] {
    mac.finalize().into_bytes().into()
}
