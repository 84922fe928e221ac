//! Takes in the bytes of one segment and makes them durable.

use std::sync::Arc;
use std::time::{Duration, Instant};

use stowage_crds::settings::StorageClass;
use tokio::task::JoinHandle;

use super::sink::Sink;
use super::staging::{Staged, Staging};
use crate::crypto::Key;
use crate::crypto::frames::{CHUNK, Codec};
use crate::error::Result;
use crate::model::Segment;
use crate::resources::{BATCH_FRAMES, Buffer, CountedUpload};
use crate::store::catalog::Piece;
use crate::store::volumes::Volume;

/// A body that takes this long over a chunk is too slow to be lent a large buffer.
pub const SLOW_CHUNK: Duration = Duration::from_millis(20);

/// Gathers chunks into batches. While one batch is sealed and written on another thread, the next fills.
///
/// A batch is a single chunk until the body has filled one, while the body is slow, and while no large buffer is free.
pub struct SegmentWriter<'a> {
    staging: &'a Staging,
    volume: &'a Arc<Volume>,
    codec: Arc<Codec>,
    /// Chunks laid out as frames. All but the last are full, and followed by room for their trailer.
    batch: Buffer,
    chunk_begun: Instant,
    /// From the first large buffer until the body slows.
    counted: Option<CountedUpload>,
    frames_written: u64,
    size: u64,
    /// The sink is made by the first write, and is then in one of these two.
    sink: Option<Sink>,
    writing: Option<JoinHandle<Result<Sink>>>,
}

impl<'a> SegmentWriter<'a> {
    /// `expected` is the size, where the client has announced it.
    pub fn new(
        staging: &'a Staging,
        class: StorageClass,
        data_key: Option<&Key>,
        expected: Option<u64>,
    ) -> Result<Self> {
        let volume = staging.volumes.for_class(class);
        volume.check_health()?;
        volume.space.expect(expected.unwrap_or(0))?;
        Ok(Self {
            staging,
            volume,
            codec: Arc::new(Codec::new(rand::random(), data_key)),
            batch: Buffer::default(),
            chunk_begun: Instant::now(),
            counted: None,
            frames_written: 0,
            size: 0,
            sink: None,
            writing: None,
        })
    }

    pub async fn write(&mut self, mut data: &[u8]) -> Result<()> {
        let frame = self.codec.layout.frame();
        let trailer = self.codec.layout.trailer();
        if self.chunk_begun.elapsed() > SLOW_CHUNK {
            self.shrink().await?;
        }
        self.size += data.len() as u64;
        while !data.is_empty() {
            // A full chunk is closed only now, when it is known not to be the last.
            if self.batch.len() % frame == CHUNK {
                self.leave_room_for_trailer();
                self.make_room().await?;
                self.chunk_begun = Instant::now();
            }
            let (now, later) = data.split_at(data.len().min(CHUNK - self.batch.len() % frame));
            let needed = self.batch.len() + now.len() + trailer;
            if needed > self.batch.capacity() {
                // The first chunk grows as it arrives, but never past its frame.
                let more = needed.max(2 * self.batch.len()).min(frame) - self.batch.len();
                self.batch.reserve_exact(more);
            }
            self.batch.extend_from_slice(now);
            data = later;
        }
        Ok(())
    }

    /// Writes out the chunks that are closed, and gives up the room for more. For when the client pauses.
    pub async fn shrink(&mut self) -> Result<()> {
        let frame = self.codec.layout.frame();
        self.counted = None;
        if !self.batch.is_borrowed() {
            return Ok(());
        }
        let mut open_chunk = Buffer::default();
        open_chunk.reserve_exact(frame);
        open_chunk.extend_from_slice(&self.batch[self.batch.len() / frame * frame..]);
        let closed = self.batch.len() - open_chunk.len();
        self.batch.truncate(closed);
        if !self.batch.is_empty() {
            self.start_writing(false).await?;
        }
        self.batch = open_chunk;
        Ok(())
    }

    /// Syncs what was written. With `may_inline`, a body of one chunk is left for the catalog to keep.
    ///
    /// Borrows, so that the upload counts as under way until it is hashed too.
    pub async fn finish(&mut self, may_inline: bool) -> Result<Staged> {
        self.leave_room_for_trailer();
        let mut segment = Segment { number: 1, size: self.size, salt: self.codec.layout.salt, blob: None, part: None };
        if may_inline && self.size <= CHUNK as u64 && self.volume.tier == StorageClass::Standard {
            self.volume.space.claim(self.size)?;
            self.codec.seal(0, &mut self.batch, true)?;
            return Ok(Staged { piece: Piece { segment, inline: Some(std::mem::take(&mut self.batch)) }, lease: None });
        }
        self.start_writing(true).await?;
        let lease = self.idle_sink().await?.lease;
        segment.blob = Some(lease.blob);
        Ok(Staged { piece: Piece { segment, inline: None }, lease: Some(lease) })
    }

    fn leave_room_for_trailer(&mut self) {
        self.batch.extend(std::iter::repeat_n(0, self.codec.layout.trailer()));
    }

    /// Makes room for the chunk after a closed one.
    async fn make_room(&mut self) -> Result<()> {
        let frame = self.codec.layout.frame();
        if self.batch.is_borrowed() {
            if self.batch.len() == BATCH_FRAMES * frame {
                self.start_writing(false).await?;
                self.batch = self.staging.resources.batches.try_take().unwrap_or_default();
            }
        } else if self.chunk_begun.elapsed() <= SLOW_CHUNK
            && let Some(mut large) = self.staging.resources.batches.try_take()
        {
            large.extend_from_slice(&self.batch);
            self.batch = large;
            self.counted.get_or_insert_with(|| self.staging.resources.body_threads.count_upload());
        } else {
            // Waiting for the write means that many uploads hold one chunk each, not two.
            self.start_writing(false).await?;
            self.sink = Some(self.idle_sink().await?);
            self.batch.reserve_exact(frame);
        }
        Ok(())
    }

    async fn start_writing(&mut self, last: bool) -> Result<()> {
        let mut sink = self.idle_sink().await?;
        let codec = self.codec.clone();
        let first = self.frames_written;
        let mut batch = std::mem::take(&mut self.batch);
        self.frames_written += (batch.len() / codec.layout.frame()) as u64;
        self.writing = Some(self.staging.resources.body_threads.spawn(move || {
            codec.seal(first, &mut batch, last)?;
            sink.write(&mut batch, last)?;
            Ok(sink)
        }));
        Ok(())
    }

    async fn idle_sink(&mut self) -> Result<Sink> {
        match (self.writing.take(), self.sink.take()) {
            (Some(writing), _) => writing.await?,
            (None, Some(sink)) => Ok(sink),
            (None, None) => self.staging.new_blob(self.volume).await,
        }
    }
}
