//! Opens a version's content, and moves it between tiers.

use std::sync::Arc;

use stowage_crds::settings::StorageClass;

use super::doubt::Doubt;
use super::extent::{self, Excerpt, Extent};
use super::frames::CHUNK;
use super::records::{BucketId, Object, Segment, Shape, Version};
use super::{Content, Piece, Staged, Store, Tx, verify};
use crate::error::Result;

impl Store {
    /// Finds a version, the newest if `id` is `None`, together with as much of its content as is `needed`.
    pub async fn open_version(
        self: &Arc<Self>,
        bucket: BucketId,
        key: &str,
        id: Option<&str>,
        needed: impl Fn(&Version) -> Extent,
    ) -> Result<Option<(Version, Option<Arc<Content>>)>> {
        loop {
            let (key, id) = (key.to_owned(), id.map(str::to_owned));
            let find = move |tx: &mut Tx| {
                let Some(version) = tx.version(bucket, &key, id.as_deref())? else { return Ok(None) };
                let may_be_inline = |object: &&Object| object.shape == Shape::Whole && object.size <= CHUNK as u64;
                let small = version.object.as_ref().filter(may_be_inline).map(|object| extent::read_all(tx, object));
                Ok(Some((version, small.transpose()?.filter(|(_, inline)| inline.is_some()))))
            };
            let Some((version, inline)) = self.lookup(find).await? else { return Ok(None) };
            let Some(object) = &version.object else { return Ok(Some((version, None))) };
            let lacking = if inline.is_some() { Extent::Nothing } else { needed(&version) };
            let (excerpt, pin) = if lacking == Extent::Nothing {
                (Some(inline.unwrap_or_default()), None)
            } else {
                // A pin protects only files that the catalog still named after it was taken, so look again.
                let pin = self.pin(object.content);
                (self.excerpt(bucket, &version, object, lacking).await?, Some(pin))
            };
            if let Some((segments, inline)) = excerpt {
                let doubt = Doubt::from_now(self.catalog.is_shared() && inline.is_none());
                let content = Content { store: self.clone(), segments, inline, doubt, _pin: pin };
                return Ok(Some((version, Some(Arc::new(content)))));
            }
        }
    }

    /// `None` if the version has gone, or has another content by now. One that was appended to will do.
    async fn excerpt(
        self: &Arc<Self>,
        bucket: BucketId,
        version: &Version,
        object: &Object,
        extent: Extent,
    ) -> Result<Option<Excerpt>> {
        let (store, key, id, content) = (self.clone(), version.key.clone(), version.id.clone(), object.content);
        let read = move |tx: &mut Tx| {
            let object = tx.version(bucket, &key, Some(&id))?.and_then(|version| version.object);
            let same = object.filter(|object| object.content == content);
            same.map(|object| store.outlines.read(tx, &object, &extent)).transpose()
        };
        if extent::has_many_segments(object) { self.scan(read).await } else { self.lookup(read).await }
    }

    /// Copies those segments that do not lie on the volume of `class` to it, as they are stored.
    pub async fn restage(
        self: &Arc<Self>,
        content: &Arc<Content>,
        encrypted: bool,
        class: StorageClass,
    ) -> Result<Vec<Staged>> {
        let tier = self.volumes.for_class(class).tier;
        let elsewhere = |segment: &&Segment| segment.blob.map_or(StorageClass::Standard, |blob| blob.tier) != tier;
        let (mut staged, mut doubt) = (Vec::new(), content.doubt);
        for segment in content.segments.iter().map(|placed| &placed.segment).filter(elsewhere) {
            staged.push(loop {
                let copy = self.copy_to(tier, content, segment, encrypted).await;
                match doubt.pause_after(&copy) {
                    Some(pause) => tokio::time::sleep(pause).await,
                    None => break copy?,
                }
            });
        }
        Ok(staged)
    }

    async fn copy_to(
        self: &Arc<Self>,
        tier: StorageClass,
        content: &Arc<Content>,
        segment: &Segment,
        encrypted: bool,
    ) -> Result<Staged> {
        let (content, segment) = (content.clone(), segment.clone());
        let mut sink = self.new_blob(tier).await?;
        let copy = move || {
            let stored = verify::Stored { segment: &segment, inline: content.inline.as_deref(), encrypted };
            stored.read_checked(&content.store.volumes, |frames, last| sink.write(frames, last))?;
            let piece = Piece { segment: Segment { blob: Some(sink.lease.blob), ..segment }, inline: None };
            Ok(Staged { piece, lease: Some(sink.lease) })
        };
        tokio::task::spawn_blocking(copy).await?
    }
}
