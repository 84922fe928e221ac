//! Copying: an upload whose bytes come from another object.

use std::ops::Range;

use bytes::Bytes;

use super::read::{Opened, get};
use crate::bucket::handle::Bucket;
use crate::bucket::intake::Source;
use crate::bucket::rules::condition::ReadCondition;
use crate::bucket::rules::{Address, Need};
use crate::crypto::Key;
use crate::error::{Code, Result};
use crate::model::Extent;
use crate::store::Reader;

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

/// Opens the source of a copy to `key` in `bucket`. Storing it takes the right to upload there.
pub async fn open_for_copy(bucket: &Bucket, key: &str, source: &CopySource, extent: Extent) -> Result<Opened> {
    bucket.caller.may(Need::Change, key)?;
    let opened = get(&source.bucket, &source.address, source.customer_key.as_ref(), |_| extent.clone()).await?;
    let wanted = source.condition.wants(&opened.version)?;
    Code::PreconditionFailed.unless(wanted, "The source does not meet the request's condition.")?;
    Ok(opened)
}

impl Copied {
    /// The object, or a range of it, as the size and the bytes of an upload.
    pub fn of(opened: &Opened, range: Option<Range<u64>>) -> Result<(u64, Self)> {
        let size = opened.version.size();
        let range = range.unwrap_or(0..size);
        Code::InvalidRange.unless(range.end <= size, "The range reaches past the end of the source.")?;
        Ok((range.end - range.start, Self { reader: opened.read(range)?, origin: opened.version.key.clone() }))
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
