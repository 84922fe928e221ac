//! The V4 signatures of a body's chunks, each of which covers the one before.

use hmac::{Hmac, Mac as _};
use sha2::Sha256;

use super::signer::{ALGORITHM, EMPTY_SHA256, Signer};
use super::verifier::{mismatch, same};
use super::view::HIDDEN;
use crate::error::Result;

pub struct Chain {
    signer: Signer,
    timestamp: String,
    previous: String,
    /// Having read what every chunk's string begins with. The client chooses the scope, and it may be long.
    chunk_start: Option<Box<Hmac<Sha256>>>,
}

impl Chain {
    pub fn new(signer: Signer, timestamp: String, seed: String) -> Self {
        Self { signer, timestamp, previous: seed, chunk_start: None }
    }

    pub fn check_chunk(&mut self, digest: &[u8], signature: &str) -> Result<()> {
        let start = self.chunk_start.take().unwrap_or_else(|| Box::new(self.signer.begin(&self.start("PAYLOAD"))));
        let mac = Hmac::clone(self.chunk_start.insert(start));
        self.check(mac, "PAYLOAD", &format!("{EMPTY_SHA256}\n{}", hex::encode(digest)), signature)
    }

    pub fn check_trailer(&mut self, digest: &[u8], signature: &str) -> Result<()> {
        self.check(self.signer.begin(&self.start("TRAILER")), "TRAILER", &hex::encode(digest), signature)
    }

    fn start(&self, kind: &str) -> String {
        format!("{ALGORITHM}-{kind}\n{}\n{}\n", self.timestamp, self.signer.scope)
    }

    fn check(&mut self, start: Hmac<Sha256>, kind: &str, digests: &str, signature: &str) -> Result<()> {
        let mac = start.chain_update(&self.previous).chain_update("\n").chain_update(digests);
        if !same(&hex::encode(mac.finalize().into_bytes()), signature) {
            // The first is the signature in `Authorization`, which a proxy may have made.
            return Err(mismatch(&format!("{}{HIDDEN}\n{digests}", self.start(kind))));
        }
        signature.clone_into(&mut self.previous);
        Ok(())
    }
}
