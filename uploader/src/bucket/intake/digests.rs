//! A body's digests, in three steps: work them out, check them against the client's, and choose those to store.

use std::sync::Arc;

use crc_fast::CrcAlgorithm;
use futures_util::future::OptionFuture;

use super::source::{Announced, Trailing};
use crate::crypto::Key;
use crate::digest::{Checksum, Digests, Hasher, Md5, Md5Workers, to_hex};
use crate::error::{Code, Result};

/// Works out the digests of a body as it arrives.
pub(super) struct Digester<'a> {
    pub size: u64,
    md5: Option<Md5<'a>>,
    crc64: crc_fast::Digest,
    checksum: Option<Hasher>,
}

impl<'a> Digester<'a> {
    /// The MD5 costs most, and is left out where neither the client nor the ETag needs it.
    pub fn new(workers: &'a Arc<Md5Workers>, announced: &Announced, is_md5_the_etag: bool) -> Self {
        Self {
            size: 0,
            md5: (is_md5_the_etag || announced.md5.is_some()).then(|| Md5::new(workers, announced.size)),
            crc64: crc_fast::Digest::new(CrcAlgorithm::Crc64Xz),
            checksum: announced.algorithm.map(Hasher::new),
        }
    }

    pub async fn update(&mut self, data: &[u8]) {
        self.size += data.len() as u64;
        self.crc64.update(data);
        if let Some(md5) = &mut self.md5 {
            md5.update(data).await;
        }
        if let Some(checksum) = &mut self.checksum {
            checksum.update(data);
        }
    }

    pub async fn finish(self) -> Measured {
        Measured {
            size: self.size,
            md5: OptionFuture::from(self.md5.map(Md5::finish)).await,
            crc64: crc_fast::Digest::finalize(&self.crc64),
            checksum: self.checksum.map(Hasher::finish),
        }
    }
}

/// What a whole body was found to be.
pub(super) struct Measured {
    size: u64,
    md5: Option<[u8; 16]>,
    crc64: u64,
    checksum: Option<Checksum>,
}

/// Checks a short body that is not stored, such as an XML document.
pub fn check_digests(body: &[u8], announced: &Announced, trailing: &Trailing) -> Result<()> {
    let checksum = |algorithm| {
        let mut hasher = Hasher::new(algorithm);
        hasher.update(body);
        hasher.finish()
    };
    let measured = Measured {
        size: body.len() as u64,
        md5: announced.md5.map(|_| fast_md5::digest(body)),
        crc64: crc_fast::checksum(CrcAlgorithm::Crc64Xz, body),
        checksum: announced.algorithm.map(checksum),
    };
    measured.check(announced, trailing)
}

/// How much the stored digests may tell of a body.
#[derive(Clone, Copy)]
pub(super) enum Secrecy<'a> {
    None,
    /// The MD5 and what the client sent. Clients take the ETag under `AES256` for an MD5, since Amazon's is.
    AllButMd5,
    /// Only what the client sent. The ETag is made with the data key.
    All(&'a Key),
}

impl Measured {
    pub fn check(&self, announced: &Announced, trailing: &Trailing) -> Result<()> {
        let Announced { size, md5, crc64, checksum: sent_checksum, .. } = announced;
        Code::IncompleteBody
            .unless(size.is_none_or(|size| size == self.size), "The body is not as long as was announced.")?;
        Code::BadDigest.unless(md5.is_none() || *md5 == self.md5, "The Content-MD5 does not match the body.")?;
        let crc64_matches = crc64.iter().chain(&trailing.crc64).all(|sent| *sent == self.crc64);
        Code::InvalidCrc64.unless(crc64_matches, "The CRC64 does not match the body.")?;
        if let Some(checksum) = &self.checksum
            && sent_checksum.iter().chain(&trailing.checksum).any(|sent| *sent != checksum.value)
        {
            let name = checksum.algorithm.name();
            return Err(Code::BadDigest.because(format!("The {name} checksum does not match the body.")));
        }
        Ok(())
    }

    /// The digests to store.
    pub fn describe(self, secrecy: Secrecy, sent_crc64: Option<u64>) -> Digests {
        let etag = match secrecy {
            Secrecy::None | Secrecy::AllButMd5 => to_hex(&self.md5.unwrap_or_default()),
            // A part that is sent twice gets the same ETag. The suffix tells clients not to take it for an MD5.
            Secrecy::All(key) => {
                hex::encode(key.fingerprint([self.crc64, self.size].map(u64::to_be_bytes).as_flattened())) + "-1"
            }
        };
        let crc64 = if matches!(secrecy, Secrecy::None) { Some(self.crc64) } else { sent_crc64 };
        Digests { etag, crc64, checksum: self.checksum }
    }
}
