//! Receives a body: counts it, hashes it, checks it against what the client announced, and stages it.

use std::pin::pin;

use bytes::Bytes;
use crc_fast::CrcAlgorithm;
use futures_util::future::OptionFuture;
use stowage_crds::settings::ServerEncryption;

use super::Bucket;
use super::in_flight::Share;
use super::quota::Room;
use crate::error::{Code, Result};
use crate::store::checksum::{Algorithm, Digests, Hasher};
use crate::store::encryption::{Keeper, Key};
use crate::store::md5::Md5;
use crate::store::records::Attributes;
use crate::store::{SLOW, SegmentWriter, Staged};

/// The most that one request may carry.
pub(super) const LARGEST_BODY: u64 = 5 << 30;

/// The bytes of an upload. Ending without an error vouches that they are complete.
pub trait Source: Send {
    fn next(&mut self) -> impl Future<Output = Result<Option<Bytes>>> + Send;

    /// What followed the bytes.
    fn trailing(&mut self) -> Result<Trailing> {
        Ok(Trailing::default())
    }

    /// The key of the object that they are copied from, which the caller must go on being allowed to read.
    fn origin(&self) -> Option<&str> {
        None
    }
}

impl<S: Source> Source for &mut S {
    fn next(&mut self) -> impl Future<Output = Result<Option<Bytes>>> + Send {
        S::next(self)
    }

    fn trailing(&mut self) -> Result<Trailing> {
        S::trailing(self)
    }

    fn origin(&self) -> Option<&str> {
        S::origin(self)
    }
}

#[derive(Default)]
pub struct Trailing {
    pub crc64: Option<u64>,
    pub checksum: Option<Vec<u8>>,
}

/// What a client says of a body before sending it.
#[derive(Clone, Default)]
pub struct Announced {
    pub size: Option<u64>,
    pub md5: Option<[u8; 16]>,
    pub crc64: Option<u64>,
    pub algorithm: Option<Algorithm>,
    /// The value under `algorithm`, unless it trails the body or is the server's to work out.
    pub checksum: Option<Vec<u8>>,
}

impl Announced {
    /// For a body that is not stored, and so needs no MD5 but the client's.
    pub async fn check(&self, body: &[u8], trailing: &Trailing) -> Result<()> {
        let mut digester = Digester { md5: self.md5.map(|_| Md5::new()), ..Digester::new(self, Secrecy::None) };
        digester.update(body).await;
        digester.finish(trailing).await.map(drop)
    }
}

/// How much the stored digests may tell of a body.
#[derive(Clone, Copy)]
enum Secrecy<'a> {
    None,
    /// The MD5 and what the client sent. Clients take the ETag under `AES256` for an MD5, since Amazon's is.
    AllButMd5,
    /// Only what the client sent. The ETag is made with the data key.
    All(&'a Key),
}

struct Digester<'a> {
    announced: &'a Announced,
    secrecy: Secrecy<'a>,
    size: u64,
    md5: Option<Md5>,
    crc64: crc_fast::Digest,
    checksum: Option<Hasher>,
}

impl<'a> Digester<'a> {
    fn new(announced: &'a Announced, secrecy: Secrecy<'a>) -> Self {
        Self {
            announced,
            secrecy,
            size: 0,
            md5: (!matches!(secrecy, Secrecy::All(_)) || announced.md5.is_some()).then(Md5::new),
            crc64: crc_fast::Digest::new(CrcAlgorithm::Crc64Xz),
            checksum: announced.algorithm.map(Hasher::new),
        }
    }

    async fn update(&mut self, data: &[u8]) {
        self.size += data.len() as u64;
        self.crc64.update(data);
        if let Some(md5) = &mut self.md5 {
            md5.update(data).await;
        }
        if let Some(checksum) = &mut self.checksum {
            checksum.update(data);
        }
    }

    async fn finish(self, trailing: &Trailing) -> Result<Digests> {
        let Announced { size, md5: sent_md5, crc64: sent_crc64, checksum: sent_checksum, .. } = self.announced;
        let md5 = OptionFuture::from(self.md5.map(Md5::finish)).await;
        let crc64 = crc_fast::Digest::finalize(&self.crc64);
        let checksum = self.checksum.map(Hasher::finish);
        Code::IncompleteBody
            .unless(size.is_none_or(|size| size == self.size), "The body is not as long as was announced.")?;
        Code::BadDigest.unless(sent_md5.is_none() || *sent_md5 == md5, "The Content-MD5 does not match the body.")?;
        let crc64_matches = sent_crc64.iter().chain(&trailing.crc64).all(|sent| *sent == crc64);
        Code::InvalidCrc64.unless(crc64_matches, "The CRC64 does not match the body.")?;
        if let Some(checksum) = &checksum
            && sent_checksum.iter().chain(&trailing.checksum).any(|sent| *sent != checksum.value)
        {
            let name = checksum.algorithm.name();
            return Err(Code::BadDigest.because(format!("The {name} checksum does not match the body.")));
        }
        let etag = match self.secrecy {
            Secrecy::None | Secrecy::AllButMd5 => hex::encode(md5.unwrap_or_default()),
            // A part that is sent twice gets the same ETag. The suffix tells clients not to take it for an MD5.
            Secrecy::All(key) => {
                hex::encode(key.fingerprint([crc64, self.size].map(u64::to_be_bytes).as_flattened())) + "-1"
            }
        };
        let crc64 = if matches!(self.secrecy, Secrecy::None) { Some(crc64) } else { sent_crc64.or(trailing.crc64) };
        Ok(Digests { etag, crc64, checksum })
    }
}

/// Where and how a body is to be stored.
pub(super) struct Destination<'a> {
    pub key: &'a str,
    pub attributes: &'a Attributes,
    pub data_key: Option<Key>,
    /// Whether the body is a whole object, which may then be kept in the catalog.
    pub whole: bool,
    /// The bytes that the object already has.
    pub offset: u64,
    /// What the quota leaves, as far as is known now. The commit has the last word.
    pub room: Option<Room>,
}

impl Destination<'_> {
    fn secrecy(&self) -> Secrecy<'_> {
        match (&self.data_key, self.attributes.encryption.as_ref().map(|envelope| &envelope.keeper)) {
            (None, _) => Secrecy::None,
            (Some(_), Some(Keeper::Server { kind: ServerEncryption::Aes256, .. })) => Secrecy::AllButMd5,
            (Some(data_key), _) => Secrecy::All(data_key),
        }
    }
}

impl Bucket {
    pub(super) async fn receive(
        &self,
        source: &mut impl Source,
        announced: &Announced,
        to: Destination<'_>,
        mut share: Option<&mut Share>,
    ) -> Result<(Staged, Digests)> {
        let check_size = |size: u64| {
            Code::EntityTooLarge.unless(size <= LARGEST_BODY, "One request carries at most 5 GiB. Use multipart.")?;
            self.check_object_size(to.offset + size)?;
            to.room.map_or(Ok(()), |room| room.check(size))
        };
        check_size(announced.size.unwrap_or(0))?;
        let mut writer = SegmentWriter::new(self.store(), to.attributes.class, to.data_key.as_ref(), announced.size)?;
        let mut digester = Digester::new(announced, to.secrecy());
        while let Some(data) = self.next_or_shrink(source, &mut writer, to.key, share.as_deref()).await? {
            self.check_signer(to.key, source.origin())?;
            digester.update(&data).await;
            check_size(digester.size)?;
            if let Some(share) = &mut share
                && !share.add(data.len() as u64)?
            {
                writer.shrink().await?;
                Box::pin(self.unless_ended(share.wait(), to.key, None)).await?;
            }
            writer.write(&data).await?;
        }
        let trailing = source.trailing()?;
        // The hash catches up while the disk syncs.
        let (digests, staged) = tokio::try_join!(biased; digester.finish(&trailing), writer.finish(to.whole))?;
        Ok((staged, digests))
    }

    /// Waits for more of a body. A client that pauses keeps no more memory than its unfinished chunk.
    async fn next_or_shrink(
        &self,
        source: &mut impl Source,
        writer: &mut SegmentWriter,
        key: &str,
        share: Option<&Share>,
    ) -> Result<Option<Bytes>> {
        let mut next = pin!(source.next());
        if let Ok(data) = tokio::time::timeout(SLOW, &mut next).await {
            return data;
        }
        writer.shrink().await?;
        // Boxed, so that only an upload that pauses pays for it.
        Box::pin(self.unless_ended(next, key, share)).await
    }

    /// Ends a waiting upload whose key is revoked, or whose bytes are in the way of others.
    async fn unless_ended<T>(
        &self,
        next: impl Future<Output = Result<T>>,
        key: &str,
        share: Option<&Share>,
    ) -> Result<T> {
        tokio::select! {
            biased;
            data = next => data,
            error = self.revocation(key) => Err(error),
            Some(error) = OptionFuture::from(share.map(Share::ousting)) => Err(error),
        }
    }

    pub(super) fn check_object_size(&self, size: u64) -> Result<()> {
        match self.record.settings.limits.as_ref().and_then(|limits| limits.max_object_size) {
            Some(limit) if size > limit.0 => Err(Code::EntityTooLarge
                .because(format!("This bucket takes objects of at most {} bytes.", limit.0))
                .detail("MaxSizeAllowed", limit.0.to_string())),
            _ => Ok(()),
        }
    }
}
