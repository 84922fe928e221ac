//! An object's bytes, and a position in them. Every chunk is checked before any of it is handed on.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use stowage_crds::settings::StorageClass;

use super::claims::Pin;
use super::recent::Recent;
use super::recheck::Recheck;
use super::stored::{Origin, small};
use crate::crypto::Key;
use crate::crypto::frames::{CHUNK, Codec, Layout};
use crate::error::{Error, Result};
use crate::model::Placed;
use crate::resources::{FramePool, Frames};
use crate::store::volumes::{BlobFile, Volumes, Way};

/// What all reads share.
pub(super) struct Shared {
    pub volumes: Volumes,
    pub pool: Arc<FramePool>,
    pub recent: Recent,
    /// Whether the async threads use the data directory anyway, for the catalog. A volume may hang whoever touches it.
    pub holds_catalog: bool,
}

/// An object's bytes. They stay readable for as long as this lives, whatever happens to the object.
pub struct Content {
    pub(super) shared: Arc<Shared>,
    /// In order. Only those that were asked for are sure to be here.
    pub(super) segments: Vec<Placed>,
    pub(super) inline: Option<Vec<u8>>,
    pub(super) recheck: Recheck,
    pub(super) _pin: Option<Pin>,
}

impl Content {
    pub fn segment_count(&self) -> usize {
        self.segments.len()
    }

    pub fn segment(&self, index: usize) -> Result<&Placed> {
        let position = self.segments.binary_search_by_key(&index, |placed| placed.index);
        position.map(|position| &self.segments[position]).map_err(|_| Error::damaged("a segment is missing"))
    }

    fn holding(&self, offset: u64) -> Result<&Placed> {
        let found = self.segments.get(self.segments.partition_point(|placed| placed.span().end <= offset));
        found.filter(|placed| placed.start <= offset).ok_or_else(|| Error::damaged("a segment is missing"))
    }
}

/// The wanted bytes of some frames.
pub(super) type Batch = VecDeque<Bytes>;

pub(super) struct Cursor {
    content: Arc<Content>,
    data_key: Option<Key>,
    /// What is left to read, as offsets in the object.
    range: Range<u64>,
    /// The segment in which `range` begins.
    open: Option<(Codec, Option<BlobFile>)>,
    /// Whether it has files that were read from the same place lately.
    pub is_repeated: bool,
}

impl Cursor {
    pub fn new(content: Arc<Content>, range: Range<u64>, data_key: Option<Key>) -> Self {
        let first = content.holding(range.start).ok().and_then(|placed| placed.segment.blob);
        let is_repeated = first.is_some_and(|blob| content.shared.recent.note((blob.name, range.start)));
        Self { content, data_key, range, open: None, is_repeated }
    }

    /// How many more frames it needs of the file that it has come to. 0 if it needs no file.
    pub fn frames_left(&self) -> usize {
        let in_a_file = self.placed().filter(|placed| placed.segment.blob.is_some());
        in_a_file.map_or(0, |placed| frames_of(&self.within(placed)).count())
    }

    /// Whether an async thread may look for the next frames in the page cache.
    pub fn may_be_cached(&self) -> bool {
        let is_beside_catalog =
            |placed: &Placed| placed.segment.blob.is_some_and(|blob| blob.tier == StorageClass::Standard);
        self.is_repeated && self.content.shared.holds_catalog && self.placed().is_some_and(is_beside_catalog)
    }

    /// Reads as many frames of one segment as `buffer` is for, and takes it if that succeeds.
    pub fn read(&mut self, buffer: &mut Frames, way: Way) -> Result<Batch> {
        if self.range.is_empty() {
            return Ok(Batch::new());
        }
        let content = self.content.clone();
        let placed @ Placed { segment, .. } = content.holding(self.range.start)?;
        let Range { start, end } = self.within(placed);
        let (codec, file) = if let Some(open) = &self.open {
            open
        } else {
            let file = segment.blob.map(|blob| content.shared.volumes.holding(blob)?.open(blob)).transpose()?;
            self.open.insert((Codec::new(segment.salt, self.data_key.as_ref()), file))
        };

        let (chunk, layout) = (CHUNK as u64, codec.layout);
        let end = end.min((start / chunk + buffer.borrowed().unwrap_or(1) as u64) * chunk);
        let frames = frames_of(&(start..end));
        let origin = Origin { layout, segment, file: file.as_ref(), inline: content.inline.as_deref() };
        let place = origin.read(frames.clone(), buffer, way)?;
        for (index, frame) in frames.clone().zip(buffer[place.clone()].chunks_mut(layout.frame())) {
            codec.open(index, frame, index + 1 == Layout::frames(segment.size))?;
        }

        self.range.start = placed.start + end;
        if end == segment.size {
            self.open = None;
        }
        let stored = Bytes::from_owner(std::mem::take(buffer));
        let wanted = frames.zip(place.step_by(layout.frame())).map(|(index, frame_start)| {
            let within = |offset: u64| small(offset.saturating_sub(index * chunk).min(chunk));
            stored.slice(frame_start + within(start)..frame_start + within(end))
        });
        Ok(wanted.collect())
    }

    /// Closes the file and drops its cached pages, so that another read asks the volume.
    pub fn forget_file(&mut self) {
        if let Some((_, Some(file))) = self.open.take() {
            file.forget();
        }
    }

    fn placed(&self) -> Option<&Placed> {
        self.content.holding(self.range.start).ok().filter(|_| !self.range.is_empty())
    }

    /// What is left to read of that segment, as offsets in it.
    fn within(&self, placed: &Placed) -> Range<u64> {
        self.range.start - placed.start..(self.range.end - placed.start).min(placed.segment.size)
    }
}

fn frames_of(bytes: &Range<u64>) -> Range<u64> {
    bytes.start / CHUNK as u64..bytes.end.div_ceil(CHUNK as u64)
}
