//! Takes in the bytes of one segment and makes them durable.

use std::fs::File;
use std::io::Write as _;
use std::num::NonZero;
use std::sync::Arc;

use rustix::fs::Advice;
use stowage_crds::settings::StorageClass;
use tokio::task::{JoinHandle, spawn_blocking};

use super::encryption::Key;
use super::frames::{CHUNK, Codec};
use super::records::Segment;
use super::sweeper::Lease;
use super::{LARGEST_WRITE, Store, Transfer};
use crate::error::Result;

/// The disk is set to work after this many bytes, so the final sync has little left to do.
const WRITEBACK: u64 = 2 << 20;

/// A segment that is on disk, but that no object names yet. Dropping it removes its file.
pub struct Staged {
    pub(super) piece: Piece,
    pub(super) lease: Option<Lease>,
}

/// A segment as the catalog takes it.
pub struct Piece {
    pub segment: Segment,
    pub(super) inline: Option<Vec<u8>>,
}

impl Staged {
    pub fn size(&self) -> u64 {
        self.piece.segment.size
    }
}

/// Gathers chunks into batches. While one batch is sealed and written on another thread, the next fills.
pub struct SegmentWriter {
    store: Arc<Store>,
    transfer: Transfer,
    codec: Arc<Codec>,
    tier: StorageClass,
    /// Chunks laid out as frames. All but the last are full, and followed by room for their trailer.
    batch: Vec<u8>,
    batch_frames: usize,
    frames_written: u64,
    size: u64,
    writing: Option<JoinHandle<Result<Sink>>>,
}

impl SegmentWriter {
    /// `expected` is the size, where the client has announced it.
    pub fn new(store: &Arc<Store>, class: StorageClass, data_key: Option<&Key>, expected: Option<u64>) -> Result<Self> {
        let volume = store.volumes.for_class(class);
        volume.space.expect(expected.unwrap_or(0))?;
        Ok(Self {
            store: store.clone(),
            transfer: store.transfer(),
            codec: Arc::new(Codec::new(rand::random(), data_key)),
            tier: volume.tier,
            batch: Vec::new(),
            // Until a body has filled one chunk, it may well be small or slow.
            batch_frames: 1,
            frames_written: 0,
            size: 0,
            writing: None,
        })
    }

    pub async fn write(&mut self, mut data: &[u8]) -> Result<()> {
        let frame = self.codec.layout.frame();
        let trailer = self.codec.layout.trailer();
        self.size += data.len() as u64;
        while !data.is_empty() {
            // A full chunk is closed only now, when it is known not to be the last.
            if self.batch.len() % frame == CHUNK {
                self.leave_room_for_trailer();
                if self.batch.len() == self.batch_frames * frame {
                    self.flush().await?;
                }
            }
            let (now, later) = data.split_at(data.len().min(CHUNK - self.batch.len() % frame));
            let needed = self.batch.len() + now.len() + trailer;
            if needed > self.batch.capacity() {
                // The first chunk grows as it arrives, but never past its frame.
                self.batch.reserve_exact(needed.max(2 * self.batch.len()).min(frame) - self.batch.len());
            }
            self.batch.extend_from_slice(now);
            data = later;
        }
        Ok(())
    }

    /// Writes out the chunks that are closed, and gives up the room for more. For when the client pauses.
    pub async fn shrink(&mut self) -> Result<()> {
        let frame = self.codec.layout.frame();
        if self.batch_frames == 1 {
            return Ok(());
        }
        let mut open_chunk = Vec::with_capacity(frame);
        open_chunk.extend_from_slice(&self.batch[self.batch.len() / frame * frame..]);
        self.batch.truncate(self.batch.len() - open_chunk.len());
        if !self.batch.is_empty() {
            self.writing = Some(self.write_batch(false).await?);
        }
        (self.batch, self.batch_frames) = (open_chunk, 1);
        Ok(())
    }

    /// Syncs what was written. With `may_inline`, a body of one chunk is left for the catalog to keep.
    pub async fn finish(mut self, may_inline: bool) -> Result<Staged> {
        self.leave_room_for_trailer();
        let mut segment = Segment { number: 1, size: self.size, salt: self.codec.layout.salt, blob: None, part: None };
        if may_inline && self.writing.is_none() && self.tier == StorageClass::Standard {
            self.store.volumes.main().space.claim(self.size)?;
            self.codec.seal(0, &mut self.batch, true)?;
            return Ok(Staged { piece: Piece { segment, inline: Some(self.batch) }, lease: None });
        }
        let lease = self.write_batch(true).await?.await??.lease;
        segment.blob = Some(lease.blob);
        Ok(Staged { piece: Piece { segment, inline: None }, lease: Some(lease) })
    }

    fn leave_room_for_trailer(&mut self) {
        self.batch.resize(self.batch.len() + self.codec.layout.trailer(), 0);
    }

    async fn flush(&mut self) -> Result<()> {
        self.writing = Some(self.write_batch(false).await?);
        self.batch_frames = self.transfer.batch_frames(LARGEST_WRITE);
        self.batch.reserve_exact(self.batch_frames * self.codec.layout.frame());
        Ok(())
    }

    async fn write_batch(&mut self, last: bool) -> Result<JoinHandle<Result<Sink>>> {
        let mut sink = match self.writing.take() {
            Some(previous) => previous.await??,
            None => Sink::new(self.store.lease(self.tier).await?),
        };
        let codec = self.codec.clone();
        let first = self.frames_written;
        let mut batch = std::mem::take(&mut self.batch);
        self.frames_written += (batch.len() / codec.layout.frame()) as u64;
        Ok(spawn_blocking(move || {
            codec.seal(first, &mut batch, last)?;
            sink.write(&batch, last)?;
            Ok(sink)
        }))
    }
}

/// A blob being written. The lease travels with the file, so it cannot end while a write is under way.
pub(super) struct Sink {
    file: Option<File>,
    written: u64,
    pub lease: Lease,
}

impl Sink {
    pub fn new(lease: Lease) -> Self {
        Self { file: None, written: 0, lease }
    }

    pub fn write(&mut self, frames: &[u8], last: bool) -> Result<()> {
        let blob = self.lease.blob;
        let volume = self.lease.store.volumes.holding(self.lease.blob)?;
        volume.space.claim(frames.len() as u64)?;
        let file = match &mut self.file {
            Some(file) => file,
            None => self.file.insert(volume.create(blob)?),
        };
        file.write_all(frames)?;
        let before = self.written;
        self.written += frames.len() as u64;
        if last {
            volume.sync(blob, file)?;
        } else if before / WRITEBACK < self.written / WRITEBACK {
            // Starts writing out dirty pages, and drops those already written. It is advice, and may fail.
            let end = self.written / WRITEBACK * WRITEBACK;
            let start = end.saturating_sub(16 * WRITEBACK);
            let _ = rustix::fs::fadvise(&*file, start, NonZero::new(end - start), Advice::DontNeed);
        }
        Ok(())
    }
}
