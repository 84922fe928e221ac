//! Hands out files for new bytes, and gives those to their object in the commit that names them.

use std::sync::Arc;

use stowage_crds::settings::StorageClass;

use super::claims::{Claims, Lease};
use super::cursor::Content;
use super::packer::Packer;
use super::sink::Sink;
use super::spare_files::SpareFiles;
use super::stored::Stored;
use crate::error::{Code, Result};
use crate::model::{Blob, Segment};
use crate::resources::Resources;
use crate::store::catalog::{Catalog, Piece, Tx};
use crate::store::volumes::{Volume, Volumes};

pub struct Staging {
    pub(in crate::store) catalog: Arc<Catalog>,
    pub(in crate::store) volumes: Volumes,
    pub(in crate::store) claims: Arc<Claims>,
    pub(in crate::store) spare_files: Arc<SpareFiles>,
    pub(in crate::store) packer: Arc<Packer>,
    pub(in crate::store) resources: Resources,
    /// Each body holds a clone from its first byte until it is attached, which counts them.
    pub(in crate::store) under_way: Arc<()>,
}

/// A segment that is on disk, but that no object names yet. Dropping it frees its blob.
pub struct Staged {
    pub(super) piece: Piece,
    pub(super) hold: Hold,
}

/// What lasts until a segment is attached.
#[derive(Default)]
pub(super) struct Hold {
    pub file: Option<Lease>,
    pub pack: Option<Arc<Lease>>,
    pub _counted: Option<Arc<()>>,
}

impl Hold {
    fn keep(self) {
        self.file.into_iter().for_each(Lease::keep);
    }
}

impl Staged {
    pub fn size(&self) -> u64 {
        self.piece.segment.size
    }
}

impl Staging {
    /// Like [`write`](Catalog::write), for a change that gives staged segments to an object or an upload.
    pub async fn attach<T: Send + 'static>(
        &self,
        staged: Vec<Staged>,
        change: impl FnOnce(&mut Tx, Vec<Piece>) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.catalog.check()?;
        self.catalog.check_room()?;
        let (change, holds) = if_still_leased(staged, change);
        self.catalog.database.write(change).await.inspect(|_| holds.into_iter().for_each(Hold::keep))
    }

    /// The same for copies on a tier's own volume. They take nothing from the main one, which may therefore be full.
    pub async fn attach_on_tier<T: Send + 'static>(
        &self,
        staged: Vec<Staged>,
        change: impl FnOnce(&mut Tx, Vec<Piece>) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        if staged.is_empty() {
            return self.attach(staged, change).await;
        }
        let (change, holds) = if_still_leased(staged, change);
        self.catalog.write_essential(change).await.inspect(|_| holds.into_iter().for_each(Hold::keep))
    }

    pub fn has_tier(&self, class: StorageClass) -> bool {
        self.volumes.of_tier(class).is_some()
    }

    /// Copies those segments that do not lie on the volume of `class` to it, as they are stored.
    pub async fn restage(&self, content: &Arc<Content>, encrypted: bool, class: StorageClass) -> Result<Vec<Staged>> {
        let volume = self.volumes.for_class(class);
        let elsewhere =
            |segment: &&Segment| segment.blob.map_or(StorageClass::Standard, |blob| blob.tier) != volume.tier;
        let segments: Vec<_> = content.segments.iter().map(|placed| &placed.segment).filter(elsewhere).collect();
        volume.check_health()?;
        volume.space.expect(segments.iter().map(|segment| segment.size).sum())?;
        let (mut staged, mut recheck) = (Vec::new(), content.recheck);
        for segment in segments {
            staged.push(loop {
                let copy = self.copy_to(volume, content, segment, encrypted).await;
                match recheck.pause_after(&copy) {
                    Some(pause) => tokio::time::sleep(pause).await,
                    None => break copy?,
                }
            });
        }
        Ok(staged)
    }

    async fn copy_to(
        &self,
        volume: &Arc<Volume>,
        content: &Arc<Content>,
        segment: &Segment,
        encrypted: bool,
    ) -> Result<Staged> {
        let (content, segment) = (content.clone(), segment.clone());
        let mut sink = self.new_blob(volume).await?;
        let copy = move || {
            let stored = Stored { segment: &segment, inline: content.inline.as_deref(), encrypted };
            stored.read_checked(&content.shared.volumes, |frames, last| sink.write(frames, last))?;
            let piece = Piece { segment: Segment { blob: Some(sink.lease.blob), ..segment }, inline: None };
            Ok(Staged { piece, hold: Hold { file: Some(sink.lease), ..Hold::default() } })
        };
        tokio::task::spawn_blocking(copy).await?
    }

    pub(super) async fn new_blob(&self, volume: &Arc<Volume>) -> Result<Sink> {
        if volume.tier == StorageClass::Standard
            && let Some((lease, file)) = self.spare_files.take()
        {
            return Ok(Sink::new(volume.clone(), lease, Some(file)));
        }
        let blob = Blob::new_file(volume.tier);
        let lease = self.claims.lease(blob);
        self.catalog.database.write(move |tx| tx.lease(blob)).await?;
        Ok(Sink::new(volume.clone(), lease, None))
    }
}

/// Also returns the holds, to be kept once the change has committed.
fn if_still_leased<T>(
    staged: Vec<Staged>,
    change: impl FnOnce(&mut Tx, Vec<Piece>) -> Result<T>,
) -> (impl FnOnce(&mut Tx) -> Result<T>, Vec<Hold>) {
    let (pieces, holds): (Vec<_>, Vec<_>) = staged.into_iter().map(|staged| (staged.piece, staged.hold)).unzip();
    let checked = move |tx: &mut Tx| {
        for blob in pieces.iter().filter_map(|piece| piece.segment.blob) {
            let lost = "The server lost contact with its catalog during the upload. Try again.";
            Code::ServiceUnavailable.unless(tx.holds_lease(blob)?, lost)?;
        }
        change(tx, pieces)
    };
    (checked, holds)
}
