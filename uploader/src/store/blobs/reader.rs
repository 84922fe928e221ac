//! Reads stored content back, checking every chunk before any of it is handed on.

use std::collections::VecDeque;
use std::fs::File;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use tokio::sync::OwnedSemaphorePermit;
use tokio::task::spawn_blocking;

use super::claims::Pin;
use super::recheck::Recheck;
use super::stored::{LARGEST_READ, read_frames, small};
use crate::crypto::Key;
use crate::crypto::frames::{CHUNK, Codec, Layout};
use crate::error::{Error, Result};
use crate::model::Placed;
use crate::platform;
use crate::resources::{CountedReader, ReadAhead};
use crate::store::volumes::Volumes;

/// Frames that were read together. A client that stops reading keeps them, and the others must then do with fewer.
struct Batch {
    stored: Vec<u8>,
    _borrowed: Option<OwnedSemaphorePermit>,
}

impl AsRef<[u8]> for Batch {
    fn as_ref(&self) -> &[u8] {
        &self.stored
    }
}

/// An object's bytes. They stay readable for as long as this lives, whatever happens to the object.
pub struct Content {
    pub(super) volumes: Volumes,
    pub(super) read_ahead: Arc<ReadAhead>,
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

    pub fn read(self: &Arc<Self>, range: Range<u64>, data_key: Option<Key>) -> Reader {
        let cursor = Cursor { content: self.clone(), data_key, range, open: None };
        Reader {
            cursor: Some(cursor),
            counted: self.read_ahead.count_reader(),
            recheck: self.recheck,
            ready: VecDeque::new(),
        }
    }
}

pub struct Reader {
    /// Away while a batch is read on another thread.
    cursor: Option<Cursor>,
    counted: CountedReader,
    recheck: Recheck,
    ready: VecDeque<Bytes>,
}

impl Reader {
    pub async fn next(&mut self) -> Result<Option<Bytes>> {
        if self.ready.is_empty() {
            self.ready = loop {
                let batch = self.read_batch().await;
                match self.recheck.pause_after(&batch) {
                    Some(pause) => tokio::time::sleep(pause).await,
                    None => break batch?,
                }
            };
        }
        Ok(self.ready.pop_front())
    }

    async fn read_batch(&mut self) -> Result<VecDeque<Bytes>> {
        let mut cursor = self.cursor.take().ok_or_else(|| Error::internal("read after an interrupted read"))?;
        let frames = self.counted.fair_share().clamp(1, LARGEST_READ) as u64;
        let needs_no_file = cursor.range.is_empty() || cursor.content.inline.is_some();
        let read = move || {
            let batch = cursor.read(frames).inspect_err(|_| cursor.forget_file());
            (cursor, batch)
        };
        let (cursor, batch) = if needs_no_file { read() } else { spawn_blocking(read).await? };
        self.cursor = Some(cursor);
        batch
    }
}

struct Cursor {
    content: Arc<Content>,
    data_key: Option<Key>,
    /// What is left to read, as offsets in the object.
    range: Range<u64>,
    /// The segment in which `range` begins.
    open: Option<(Codec, Option<File>)>,
}

impl Cursor {
    /// Reads up to `most` frames of one segment, and returns the wanted bytes of each.
    fn read(&mut self, most: u64) -> Result<VecDeque<Bytes>> {
        if self.range.is_empty() {
            return Ok(VecDeque::new());
        }
        let content = self.content.clone();
        let Placed { segment, start: segment_start, .. } = content.holding(self.range.start)?;
        let (codec, file) = if let Some(open) = &self.open {
            open
        } else {
            let file = segment.blob.map(|blob| content.volumes.holding(blob)?.open(blob)).transpose()?;
            self.open.insert((Codec::new(segment.salt, self.data_key.as_ref()), file))
        };

        let chunk = CHUNK as u64;
        let start = self.range.start - segment_start;
        let first = start / chunk;
        let end = (self.range.end - segment_start).min(segment.size);
        let more = most.min(end.div_ceil(chunk) - first) - 1;
        let borrowed = content.read_ahead.borrow(more);
        let end = end.min((first + 1 + if borrowed.is_some() { more } else { 0 }) * chunk);
        let frames = first..end.div_ceil(chunk);
        let mut stored = read_frames(codec.layout, segment, file.as_ref(), content.inline.as_deref(), frames.clone())?;
        for (index, frame) in frames.clone().zip(stored.chunks_mut(codec.layout.frame())) {
            codec.open(index, frame, index + 1 == Layout::frames(segment.size))?;
        }

        self.range.start = segment_start + end;
        let layout = codec.layout;
        if end == segment.size {
            self.open = None;
        }
        let stored = Bytes::from_owner(Batch { stored, _borrowed: borrowed });
        let wanted = frames.enumerate().map(|(position, index)| {
            let within = |offset: u64| small(offset.saturating_sub(index * chunk).min(chunk));
            let frame_start = position * layout.frame();
            stored.slice(frame_start + within(start)..frame_start + within(end))
        });
        Ok(wanted.collect())
    }

    /// Closes the file and drops its cached pages, so that another read asks the volume.
    fn forget_file(&mut self) {
        if let Some((_, Some(file))) = self.open.take() {
            platform::drop_cached(&file, 0, None);
        }
    }
}
