//! Opens a version's content for reading.

use std::sync::Arc;

use super::claims::{Claims, Pin};
use super::cursor::{Content, Shared};
use super::outlines::{self, Excerpt, Outlines};
use super::recent::Recent;
use super::recheck::Recheck;
use crate::crypto::frames::CHUNK;
use crate::error::{Code, Result};
use crate::model::{BucketId, ContentId, Extent, Object, Segment, Shape, Version};
use crate::resources::FramePool;
use crate::store::catalog::{Catalog, Tx};
use crate::store::volumes::Volumes;

pub struct Contents {
    catalog: Arc<Catalog>,
    claims: Arc<Claims>,
    shared: Arc<Shared>,
    outlines: Arc<Outlines>,
}

impl Contents {
    pub(in crate::store) fn new(
        catalog: Arc<Catalog>,
        volumes: Volumes,
        claims: Arc<Claims>,
        pool: Arc<FramePool>,
    ) -> Self {
        let shared = Arc::new(Shared { volumes, pool, recent: Recent::default(), holds_catalog: !catalog.is_shared() });
        Self { catalog, claims, shared, outlines: Arc::default() }
    }

    /// Finds a version, the newest if `id` is `None`, together with as much of its content as is `needed`.
    pub async fn open_version(
        &self,
        bucket: BucketId,
        key: &str,
        id: Option<&str>,
        needed: impl Fn(&Version) -> Extent,
    ) -> Result<Option<(Version, Option<Arc<Content>>)>> {
        loop {
            let (key, id) = (key.to_owned(), id.map(str::to_owned));
            let find = move |tx: &mut Tx| {
                let Some(version) = tx.version(bucket, &key, id.as_deref())? else { return Ok(None) };
                let whole = version.object.as_ref().filter(|object| object.shape == Shape::Whole);
                let excerpt = match whole.map(|object| outlines::read_all(tx, object)).transpose() {
                    // Only a request that needs the bytes fails for their damage, below.
                    Err(error) if error.code == Code::Damaged && !whole.is_some_and(may_be_inline) => None,
                    outcome => outcome?,
                };
                Ok(Some((version, excerpt)))
            };
            let censuses = self.claims.censuses();
            let Some((version, found)) = self.catalog.lookup(find).await? else { return Ok(None) };
            let Some(object) = &version.object else { return Ok(Some((version, None))) };
            let is_inline = found.as_ref().is_some_and(|(_, inline)| inline.is_some());
            let lacking = if is_inline { Extent::Nothing } else { needed(&version) };
            let (excerpt, pin) = if lacking == Extent::Nothing {
                (Some(found.filter(|_| is_inline).unwrap_or_default()), None)
            } else {
                // The sweeper goes by a census of the pins. If there was one since the lookup began, it missed this.
                let pin = self.claims.pin(object.content);
                match found.filter(|_| self.claims.censuses() == censuses) {
                    Some(found) => (Some(found), Some(pin)),
                    None => (self.excerpt(bucket, &version, object, lacking).await?, Some(pin)),
                }
            };
            if let Some(excerpt) = excerpt {
                return Ok(Some((version, Some(self.content(excerpt, pin)))));
            }
        }
    }

    /// Some parts of an unfinished upload, laid end to end. `None` if any of them has gone.
    pub async fn open_parts(&self, content: ContentId, parts: &[Segment]) -> Result<Option<Arc<Content>>> {
        let pin = self.claims.pin(content);
        let (mut stored, _) = self.catalog.scan(move |tx| tx.content(content)).await?;
        stored.retain(|stored| parts.binary_search_by_key(&stored.number, |part| part.number).is_ok());
        Ok((stored == parts).then(|| self.content((outlines::place(stored, 0, 0), None), Some(pin))))
    }

    fn content(&self, (segments, inline): Excerpt, pin: Option<Pin>) -> Arc<Content> {
        let recheck = Recheck::from_now(self.catalog.is_shared() && inline.is_none());
        Arc::new(Content { shared: self.shared.clone(), segments, inline, recheck, _pin: pin })
    }

    /// `None` if the version has gone, or has another content by now. One that was appended to will do.
    async fn excerpt(
        &self,
        bucket: BucketId,
        version: &Version,
        object: &Object,
        extent: Extent,
    ) -> Result<Option<Excerpt>> {
        let (known, key, id, content) =
            (self.outlines.clone(), version.key.clone(), version.id.clone(), object.content);
        let read = move |tx: &mut Tx| {
            let object = tx.version(bucket, &key, Some(&id))?.and_then(|version| version.object);
            let same = object.filter(|object| object.content == content);
            same.map(|object| known.read(tx, &object, &extent)).transpose()
        };
        if outlines::has_many_segments(object) {
            self.catalog.scan(read).await
        } else {
            self.catalog.lookup(read).await
        }
    }
}

fn may_be_inline(object: &Object) -> bool {
    object.size <= CHUNK as u64
}
