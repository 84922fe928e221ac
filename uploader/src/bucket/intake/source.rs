//! An upload's bytes, and what its client says of them.

use bytes::Bytes;

use crate::digest::Algorithm;
use crate::error::Result;
use crate::store::Reader;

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

impl Source for Reader {
    async fn next(&mut self) -> Result<Option<Bytes>> {
        Reader::next(self).await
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
