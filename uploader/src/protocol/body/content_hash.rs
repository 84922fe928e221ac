//! Checks a body, or a form's file, against its SHA-256.

use sha2::{Digest as _, Sha256};

use crate::error::{Code, Result};
use crate::protocol::request::fields::Field;
use crate::protocol::signature::v4::UNSIGNED_PAYLOAD;

/// The check that a `content-sha256` option asks for.
pub struct ContentHash {
    hash: Sha256,
    expected: Vec<u8>,
}

impl ContentHash {
    /// `None` if the field says that the payload is unsigned.
    pub fn new(field: &Field) -> Result<Option<Box<Self>>> {
        if field.value.trim() == UNSIGNED_PAYLOAD {
            return Ok(None);
        }
        let digest = |_, text: &str| hex::decode(text).ok().filter(|digest| digest.len() == 32);
        let expected = field.parse("give the body's SHA-256 in hexadecimal, or UNSIGNED-PAYLOAD", digest)?;
        Ok(Some(Box::new(Self { hash: Sha256::new(), expected })))
    }

    pub fn update(&mut self, data: &[u8]) {
        self.hash.update(data);
    }

    pub fn finish(self) -> Result<()> {
        let matches = self.hash.finalize().as_slice() == self.expected;
        Code::ContentSha256Mismatch.unless(matches, "The content-sha256 does not match the body.")
    }
}
