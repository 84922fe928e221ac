//! Opens a version's content, and moves it between tiers.

use std::sync::Arc;

use stowage_crds::settings::StorageClass;

use super::frames::CHUNK;
use super::records::{BucketId, Object, Segment, Version};
use super::{Content, Piece, Staged, Store, Tx, sweeper, verify};
use crate::error::{Error, Result};

impl Store {
    /// Finds a version, the newest if `id` is `None`, together with its content.
    pub async fn open_version(
        self: &Arc<Self>,
        bucket: BucketId,
        key: &str,
        id: Option<&str>,
    ) -> Result<Option<(Version, Option<Arc<Content>>)>> {
        let mut pin: Option<sweeper::Pin> = None;
        loop {
            let key = key.to_owned();
            let id = id.map(str::to_owned);
            let pinned = pin.as_ref().map(|pin| pin.content);
            let find = move |tx: &mut Tx| {
                let Some(version) = tx.version(bucket, &key, id.as_deref())? else { return Ok(None) };
                let worth_reading = |object: &&Object| pinned == Some(object.content) || object.size <= CHUNK as u64;
                let stored =
                    version.object.as_ref().filter(worth_reading).map(|object| tx.content_of(object)).transpose()?;
                Ok(Some((version, stored)))
            };
            let Some((version, stored)) = self.lookup(find).await? else { return Ok(None) };
            let Some(object) = &version.object else { return Ok(Some((version, None))) };
            match stored {
                Some((segments, inline)) if inline.is_some() || pinned == Some(object.content) => {
                    let content = Content { store: self.clone(), segments, inline, _pin: pin };
                    return Ok(Some((version, Some(Arc::new(content)))));
                }
                // A pin protects only files that the catalog still named after it was taken, so look again.
                _ => pin = Some(self.pin(object.content)),
            }
        }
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
        let mut staged = Vec::new();
        for segment in content.segments.iter().filter(elsewhere) {
            let (content, segment) = (content.clone(), segment.clone());
            let mut sink = self.new_blob(tier).await?;
            let copy = move || {
                let stored = verify::Stored { segment: &segment, inline: content.inline.as_deref(), encrypted };
                stored.read_checked(&content.store.volumes, |frames, last| sink.write(frames, last))?;
                let piece = Piece { segment: Segment { blob: Some(sink.lease.blob), ..segment }, inline: None };
                Ok::<_, Error>(Staged { piece, lease: Some(sink.lease) })
            };
            staged.push(tokio::task::spawn_blocking(copy).await??);
        }
        Ok(staged)
    }
}
