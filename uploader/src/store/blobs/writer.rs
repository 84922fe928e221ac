//! Takes in the bytes of one segment and makes them durable.

use std::sync::Arc;
use std::time::{Duration, Instant};

use stowage_crds::settings::StorageClass;
use tokio::task::JoinHandle;

use super::packer::{self, Queue};
use super::sink::Sink;
use super::staging::{Hold, Staged, Staging};
use super::stored::small;
use crate::crypto::Key;
use crate::crypto::frames::{CHUNK, Codec, Layout};
use crate::error::Result;
use crate::model::Segment;
use crate::platform::PAGE;
use crate::resources::{BATCH_FRAMES, CountedUpload, Frames, PoolUser};
use crate::store::catalog::Piece;
use crate::store::volumes::Volume;

/// A body that takes this long over a chunk is too slow to be lent a large buffer.
pub const SLOW_CHUNK: Duration = Duration::from_millis(20);
/// A body that the catalog could keep is packed instead from this size on, while so many are under way. That takes a
/// second sync, but spares the catalog's one writer, which writes every page twice.
const WORTH_PACKING: u64 = 6 << 10;
const CROWD: usize = 4;

/// Gathers chunks into batches. While one batch is sealed and written on another thread, the next fills.
///
/// A batch is a single chunk until the body has filled one, while the body is slow, and while no large buffer is free.
pub struct SegmentWriter<'a> {
    staging: &'a Staging,
    volume: &'a Arc<Volume>,
    codec: Arc<Codec>,
    /// Chunks laid out as frames. All but the last are full, and followed by room for their trailer.
    batch: Frames,
    chunk_begun: Instant,
    /// From the first large buffer until the body slows.
    counted: Option<(CountedUpload, PoolUser)>,
    /// Of the whole body, as far as it is known.
    expected_frames: Option<u64>,
    hold: Hold,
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
            batch: Frames::default(),
            chunk_begun: Instant::now(),
            counted: None,
            expected_frames: expected.map(Layout::frames),
            hold: Hold { _counted: Some(staging.under_way.clone()), ..Hold::default() },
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
        if self.batch.borrowed().is_none() {
            return Ok(());
        }
        let mut open_chunk = Frames::default();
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

    /// Syncs what was written. With `may_inline`, a body of one chunk may be left for the catalog to keep.
    ///
    /// Borrows, so that the upload counts as under way until it is hashed too.
    pub async fn finish(&mut self, may_inline: bool) -> Result<Staged> {
        self.leave_room_for_trailer();
        let mut segment = Segment { number: 1, size: self.size, salt: self.codec.layout.salt, blob: None, part: None };
        let mut inline = None;
        let is_at_hand = self.frames_written == 0 && self.volume.tier == StorageClass::Standard;
        let may_inline = may_inline && is_at_hand && self.size <= CHUNK as u64;
        if let Some(queue) = is_at_hand.then(|| self.packing_queue(may_inline)).flatten() {
            self.volume.space.claim(self.batch.len().next_multiple_of(PAGE) as u64)?;
            let (blob, lease) = queue.pack(self.seal_whole()?).await?;
            (segment.blob, self.hold.pack) = (Some(blob), Some(lease));
        } else if may_inline {
            self.volume.space.claim(self.size)?;
            inline = Some(std::mem::take(&mut *self.seal_whole()?));
        } else {
            self.start_writing(true).await?;
            let lease = self.idle_sink().await?.lease;
            (segment.blob, self.hold.file) = (Some(lease.blob), Some(lease));
        }
        Ok(Staged { piece: Piece { segment, inline }, hold: std::mem::take(&mut self.hold) })
    }

    fn packing_queue(&self, may_inline: bool) -> Option<Queue> {
        let spares_the_catalog = self.size >= WORTH_PACKING && Arc::strong_count(&self.staging.under_way) > CROWD;
        (if may_inline { spares_the_catalog } else { self.batch.len() <= packer::LARGEST_BODY })
            .then(|| self.staging.packer.queue())?
    }

    fn seal_whole(&mut self) -> Result<Frames> {
        self.codec.seal(0, &mut self.batch, true)?;
        Ok(std::mem::take(&mut self.batch))
    }

    fn leave_room_for_trailer(&mut self) {
        self.batch.extend(std::iter::repeat_n(0, self.codec.layout.trailer()));
    }

    /// Makes room for the chunk after a closed one.
    async fn make_room(&mut self) -> Result<()> {
        let frame = self.codec.layout.frame();
        if let Some(frames) = self.batch.borrowed() {
            if self.batch.len() == frames * frame {
                self.start_writing(false).await?;
                self.batch = if let Some(second) = self.borrow() {
                    second
                } else {
                    self.sink = Some(self.idle_sink().await?);
                    self.borrow().unwrap_or_default()
                };
            }
        } else if self.chunk_begun.elapsed() <= SLOW_CHUNK
            && let Some(mut large) = self.borrow()
        {
            large.extend_from_slice(&self.batch);
            self.batch = large;
        } else {
            // Waiting for the write means that many uploads hold one chunk each, not two.
            self.start_writing(false).await?;
            self.sink = Some(self.idle_sink().await?);
            self.batch.reserve_exact(frame);
        }
        Ok(())
    }

    /// An empty buffer for several frames, if one can be spared.
    fn borrow(&mut self) -> Option<Frames> {
        let resources = &self.staging.resources;
        let (_, user) = self
            .counted
            .get_or_insert_with(|| (resources.body_threads.count_upload(), resources.for_writing.count_user()));
        let left = self.expected_frames.map_or(BATCH_FRAMES, |all| small(all.saturating_sub(self.frames_written)));
        let mut frames = user.borrow(left.max(2)).filter(|frames| frames.borrowed() > Some(1))?;
        frames.clear();
        Some(frames)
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
