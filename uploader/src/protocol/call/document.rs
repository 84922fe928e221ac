//! Reads a request's body as one document, within limits on size, time and shared memory.

use super::Call;
use crate::bucket::{Announced, Source as _, check_digests};
use crate::error::{Code, Result};
use crate::protocol::cost;
use crate::protocol::options::digests;
use crate::protocol::wire::xml::Element;

/// For settings, ACLs and tags.
const SMALL: usize = 64 * 1024;
/// For lists of keys or parts.
const LARGE: usize = 4 << 20;

/// What ordinary lists stay within: the bytes for each start or end tag, and the tags for each entry.
const SHORT_TAG: usize = 8;
const TAGS_PER_ENTRY: usize = 8;

const MISSING: &str = "The request needs an XML body.";

impl Call<'_> {
    pub async fn document(&mut self, root: &str) -> Result<Element> {
        self.optional_document(root).await?.ok_or_else(|| Code::MissingRequestBodyError.because(MISSING))
    }

    /// One that may hold nothing but what the operation serves.
    pub async fn exact_document(&mut self, root: &str) -> Result<Element> {
        let document = self.document(root).await?;
        self.screen().only_served_elements(&document).map(|()| document)
    }

    pub async fn optional_document(&mut self, root: &str) -> Result<Option<Element>> {
        let bytes = self.small_body().await?;
        self.parse(&bytes, root)
    }

    pub async fn small_body(&mut self) -> Result<Vec<u8>> {
        let announced = digests::announced(&self.fields, None)?;
        self.payload.charge(cost::PER_DOCUMENT_BYTE);
        let bytes = self.settings.in_time(self.payload.collect(SMALL)).await?;
        self.settle(&bytes, 0, &announced).await.map(|()| bytes)
    }

    /// Reads a list of up to `entries` keys or parts. Check the caller's permission first, since this takes shared memory.
    pub async fn large_document(&mut self, root: &str, entries: usize, announced: &Announced) -> Result<Element> {
        // All is reserved at once where the size is known. Many that each held a part would wait for each other.
        let size = self.payload.size.and_then(|size| usize::try_from(size).ok()).filter(|size| *size <= LARGE);
        let reserved = size.map_or(0, |size| cost::of_document(size, (size / SHORT_TAG).min(TAGS_PER_ENTRY * entries)));
        self.account.hold(reserved).await?;
        self.payload.charge(if size.is_some() { 0 } else { cost::PER_DOCUMENT_BYTE });
        let bytes = self.settings.in_time(self.payload.collect(LARGE)).await?;
        let code = self.dialect.pick(Code::MissingRequestBodyError, Code::MalformedXml);
        self.settle(&bytes, reserved, announced).await?;
        self.parse(&bytes, root)?.ok_or_else(|| code.because(MISSING))
    }

    /// Fails if there is a body, which the operation would drop.
    pub async fn no_document(&mut self) -> Result<()> {
        let is_empty = match self.payload.size {
            Some(size) => size == 0,
            None => self.settings.in_time(self.payload.next()).await?.is_none(),
        };
        if is_empty {
            Ok(())
        } else {
            Err(Code::DocumentTooLarge.because(format!("{} takes no body.", self.operation.name())))
        }
    }

    /// Holds the memory that parsing takes, and checks the digests.
    async fn settle(&mut self, bytes: &[u8], reserved: usize, announced: &Announced) -> Result<()> {
        let held = reserved + self.payload.stop_charging();
        let needed = cost::of_document(bytes.len(), memchr::memchr_iter(b'<', bytes).count());
        self.account.release(held.saturating_sub(needed));
        self.account.hold(needed.saturating_sub(held)).await?;
        check_digests(bytes, announced, &self.payload.trailing()?)
    }

    fn parse(&mut self, bytes: &[u8], root: &str) -> Result<Option<Element>> {
        let document = (!bytes.is_empty()).then(|| Element::parse(bytes, root)).transpose()?;
        document.iter().try_for_each(|document| self.screen().elements(document))?;
        Ok(document)
    }
}
