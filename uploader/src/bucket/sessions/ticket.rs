//! What a security token holds, and how the secret follows from it.
//!
//! ```text
//! stw1.DAY.BASE64URL(the ticket as JSON, sealed with that day's key)
//! ```

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine as _};
use stowage_crds::Secret;

use crate::bucket::rules::Definition;
use crate::crypto::Key;
use crate::error::{Error, Result};
use crate::model::Ticket;

/// How a token begins, and a temporary key's id.
pub const TOKEN_MARK: &str = "stw1.";
pub const ID_MARK: &str = "STS0";

pub fn seal(ticket: &Ticket, day: i64, key: &Key) -> Result<String> {
    let sealed = key.seal(TOKEN_MARK, serde_json::to_vec(ticket).map_err(Error::internal)?)?;
    Ok(format!("{TOKEN_MARK}{day}.{}", BASE64_URL_SAFE_NO_PAD.encode(sealed)))
}

pub fn open(sealed: &str, key: &Key) -> Option<Ticket> {
    serde_json::from_slice(&key.open(TOKEN_MARK, BASE64_URL_SAFE_NO_PAD.decode(sealed).ok()?)?).ok()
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
