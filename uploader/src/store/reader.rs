//! Reads stored content back, checking every chunk before any of it is handed on.

use std::collections::VecDeque;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt as _;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use bytes::Bytes;
use rustix::fs::Advice;
use tokio::sync::{Semaphore, SemaphorePermit};
use tokio::task::spawn_blocking;

use super::buffers::is_memory_scarce;
use super::doubt::Doubt;
use super::encryption::Key;
use super::extent::Placed;
use super::frames::{CHUNK, Codec, Layout};
use super::records::Segment;
use super::sweeper::Pin;
use super::volumes::unreadable;
use super::{LARGEST_READ, Store};
use crate::error::{Error, Result};

/// Beyond a frame each, readers share this many, so that many at once cost little more memory than a few.
const SHARED_FRAMES: usize = 256;

static READERS: AtomicUsize = AtomicUsize::new(0);
static SPARE_FRAMES: Semaphore = Semaphore::const_new(SHARED_FRAMES);

/// Frames that were read together. A client that stops reading keeps them, and the others must then do with fewer.
struct Batch {
    stored: Vec<u8>,
    _borrowed: Option<SemaphorePermit<'static>>,
}

impl AsRef<[u8]> for Batch {
    fn as_ref(&self) -> &[u8] {
        &self.stored
    }
}

/// An object's bytes. They stay readable for as long as this lives, whatever happens to the object.
pub struct Content {
    pub(super) store: Arc<Store>,
    /// In order. Only those that were asked for are sure to be here.
    pub(super) segments: Vec<Placed>,
    pub(super) inline: Option<Vec<u8>>,
    pub(super) doubt: Doubt,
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
        READERS.fetch_add(1, Ordering::Relaxed);
        Reader { cursor: Some(cursor), doubt: self.doubt, ready: VecDeque::new() }
    }
}

pub struct Reader {
    /// Away while a batch is read on another thread.
    cursor: Option<Cursor>,
    doubt: Doubt,
    ready: VecDeque<Bytes>,
}

impl Reader {
    pub async fn next(&mut self) -> Result<Option<Bytes>> {
        if self.ready.is_empty() {
            self.ready = loop {
                let batch = self.read_batch().await;
                match self.doubt.pause_after(&batch) {
                    Some(pause) => tokio::time::sleep(pause).await,
                    None => break batch?,
                }
            };
        }
        Ok(self.ready.pop_front())
    }

    async fn read_batch(&mut self) -> Result<VecDeque<Bytes>> {
        let mut cursor = self.cursor.take().ok_or_else(|| Error::internal("read after an interrupted read"))?;
        let frames = (SHARED_FRAMES / READERS.load(Ordering::Relaxed)).clamp(1, LARGEST_READ) as u64;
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

impl Drop for Reader {
    fn drop(&mut self) {
        READERS.fetch_sub(1, Ordering::Relaxed);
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
            let file = segment.blob.map(|blob| content.store.volumes.holding(blob)?.open(blob)).transpose()?;
            self.open.insert((Codec::new(segment.salt, self.data_key.as_ref()), file))
        };

        let chunk = CHUNK as u64;
        let start = self.range.start - segment_start;
        let first = start / chunk;
        let end = (self.range.end - segment_start).min(segment.size);
        let more = most.min(end.div_ceil(chunk) - first) - 1;
        let borrowed = u32::try_from(more)
            .ok()
            .filter(|_| !is_memory_scarce())
            .and_then(|more| SPARE_FRAMES.try_acquire_many(more).ok());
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
            let _ = rustix::fs::fadvise(&file, 0, None, Advice::DontNeed);
        }
    }
}

/// The stored bytes of some of a segment's frames, from its file or its inline body.
pub(super) fn read_frames(
    layout: Layout,
    segment: &Segment,
    file: Option<&File>,
    inline: Option<&[u8]>,
    frames: Range<u64>,
) -> Result<Vec<u8>> {
    let offset = |index: u64| (index * layout.frame() as u64).min(layout.stored_size(segment.size));
    let start = offset(frames.start);
    let end = offset(frames.end);
    let cut_short = || Error::damaged(format!("segment {} is cut short", segment.number));
    let Some(file) = file else {
        return Ok(inline.and_then(|body| body.get(small(start)..small(end))).ok_or_else(cut_short)?.to_vec());
    };
    let mut stored = vec![0; small(end - start)];
    match file.read_exact_at(&mut stored, start) {
        Ok(()) => Ok(stored),
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Err(cut_short()),
        Err(error) => Err(unreadable(error)),
    }
}

fn small(offset: u64) -> usize {
    offset.try_into().unwrap_or(usize::MAX)
}
