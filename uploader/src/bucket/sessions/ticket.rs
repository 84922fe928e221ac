//! What a security token holds, and how the secret follows from it.
//!
//! ```text
//! stw1.DAY.BASE64URL(the ticket as JSON, sealed with that day's key)
//! ```

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine as _};
use serde::{Deserialize, Serialize};
use stowage_crds::Secret;

use crate::bucket::rules::{Definition, Origin};
use crate::crypto::Key;
use crate::error::{Error, Result};
use crate::time::Millis;

/// How a token begins, and a temporary key's id.
pub const TOKEN_MARK: &str = "stw1.";
pub const ID_MARK: &str = "STS0";

#[derive(Serialize, Deserialize)]
pub struct Ticket {
    pub id: String,
    pub origin: Origin,
    /// Tells whether the origin's definition is still the same.
    #[serde(with = "hex")]
    pub binding: Vec<u8>,
    pub prefix: Option<String>,
    pub subject: Option<String>,
    pub name: Option<String>,
    pub policy: Option<String>,
    pub expires: Millis,
}

impl Ticket {
    pub fn seal(&self, day: i64, key: &Key) -> Result<String> {
        let sealed = key.seal(TOKEN_MARK, serde_json::to_vec(self).map_err(Error::internal)?)?;
        Ok(format!("{TOKEN_MARK}{day}.{}", BASE64_URL_SAFE_NO_PAD.encode(sealed)))
    }

    pub fn open(sealed: &str, key: &Key) -> Option<Self> {
        serde_json::from_slice(&key.open(TOKEN_MARK, BASE64_URL_SAFE_NO_PAD.decode(sealed).ok()?)?).ok()
    }
}

/// A token's day, and its sealed part.
pub fn split(token: &str) -> Option<(i64, &str)> {
    let (day, sealed) = token.strip_prefix(TOKEN_MARK)?.split_once('.')?;
    Some((day.parse().ok()?, sealed))
}

pub fn binding(key: &Key, definition: &Definition) -> Vec<u8> {
    key.fingerprint(&definition.digest)
}

/// It takes the catalog's key and the configuration's secrets, so a copy of one of the two forges nothing.
pub fn secret(key: &Key, definition: &Definition, token: &str) -> Secret {
    let derived = key.for_purpose(&[&definition.digest, token.as_bytes()].concat());
    // 40 characters, as Amazon's and Huawei's have.
    hex::encode(&derived.expose()[..20]).into()
}
