//! Copying: an upload whose bytes come from another object.

use std::ops::Range;

use bytes::Bytes;

use super::access::Action;
use super::intake::Source;
use super::read::{Opened, ReadCondition};
use super::{Address, Bucket};
use crate::error::{Code, Result};
use crate::store::encryption::Key;
use crate::store::{Extent, Reader};

pub struct CopySource {
    pub bucket: Bucket,
    pub address: Address,
    pub customer_key: Option<Key>,
    pub condition: ReadCondition,
}

/// The bytes of an object, on their way into another.
pub struct Copied {
    pub(super) reader: Reader,
    pub(super) origin: String,
}

impl Bucket {
    /// Opens the source of a copy to `key` in this bucket.
    pub async fn open_for_copy(&self, key: &str, source: &CopySource, extent: Extent) -> Result<Opened> {
        self.caller.may(Action::Change, key)?;
        self.check_may_upload(key)?;
        let opened = source.bucket.get(&source.address, source.customer_key.as_ref(), |_| extent.clone()).await?;
        let wanted = source.condition.wants(&opened.version)?;
        Code::PreconditionFailed.unless(wanted, "The source does not meet the request's condition.")?;
        Ok(opened)
    }
}

impl Opened {
    /// The object, or a range of it, as the size and the bytes of an upload.
    pub fn as_body(&self, range: Option<Range<u64>>) -> Result<(u64, Copied)> {
        let size = self.version.size();
        let range = range.unwrap_or(0..size);
        Code::InvalidRange.unless(range.end <= size, "The range reaches past the end of the source.")?;
        Ok((range.end - range.start, Copied { reader: self.read(range)?, origin: self.version.key.clone() }))
    }
}

impl Source for Copied {
    async fn next(&mut self) -> Result<Option<Bytes>> {
        self.reader.next().await
    }

    fn origin(&self) -> Option<&str> {
        Some(&self.origin)
    }
}

impl Source for Reader {
    async fn next(&mut self) -> Result<Option<Bytes>> {
        Reader::next(self).await
    }
}
