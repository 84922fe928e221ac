//! What a tus upload's URL holds.
//!
//! ```text
//! BASE64URL(the upload's place (8) | a secret (32) | the object's key)
//! ```

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine as _};

use crate::crypto::Key;
use crate::model::Place;

#[derive(Clone)]
pub struct Link {
    pub key: String,
    pub(super) place: Place,
    pub(super) secret: Key,
}

impl Link {
    pub fn parse(text: &str) -> Option<Self> {
        let bytes = BASE64_URL_SAFE_NO_PAD.decode(text).ok()?;
        let (place, rest) = bytes.split_first_chunk()?;
        let (secret, key) = rest.split_at_checked(32)?;
        let (place, secret) = (Place(i64::from_be_bytes(*place)), Key::new(secret.to_vec()));
        Some(Self { key: str::from_utf8(key).ok()?.to_owned(), place, secret })
    }

    /// It is as secret as a signed URL.
    pub fn spell(&self) -> String {
        BASE64_URL_SAFE_NO_PAD.encode([&self.place.0.to_be_bytes(), self.secret.expose(), self.key.as_bytes()].concat())
    }

    /// What is stored in the secret's place.
    pub(super) fn fingerprint(&self) -> Vec<u8> {
        self.secret.fingerprint(b"tus")
    }

    /// The finished object keeps the id, so the link still finds it. Listings show the id, which gives no link.
    pub(super) fn upload_id(&self) -> String {
        self.place.id_with(*self.fingerprint().first_chunk().expect("a fingerprint has 16 bytes"))
    }
}
