//! Streams content, with as few threads and copies as each read allows.
//!
//! A first read goes past the page cache, and fetches one batch while another is sent. A repeated one goes through the
//! cache, and needs no other thread for what it finds there.

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use tokio::task::{JoinHandle, spawn_blocking};

use super::cursor::{Batch, Content, Cursor};
use super::recheck::Recheck;
use super::stored::LARGEST_READ;
use crate::crypto::Key;
use crate::error::{Error, Result};
use crate::resources::{Frames, PoolUser};
use crate::store::volumes::Way;

pub struct Reader {
    /// The cursor is in one of these two.
    idle: Option<Cursor>,
    reading: Option<JoinHandle<(Cursor, Result<Batch>)>>,
    pool: PoolUser,
    recheck: Recheck,
    ready: Batch,
}

impl Content {
    pub fn read(self: &Arc<Self>, range: Range<u64>, data_key: Option<Key>) -> Reader {
        let (pool, idle) = (self.shared.pool.count_user(), Some(Cursor::new(self.clone(), range, data_key)));
        Reader { idle, reading: None, pool, recheck: self.recheck, ready: Batch::new() }
    }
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
            self.read_ahead();
        }
        Ok(self.ready.pop_front())
    }

    async fn read_batch(&mut self) -> Result<Batch> {
        if let Some(cursor) = &mut self.idle {
            if cursor.frames_left() == 0 {
                return cursor.read(&mut Frames::default(), Way::ThroughCache);
            }
            let mut buffer = borrow(&self.pool, cursor).unwrap_or_default();
            if cursor.may_be_cached()
                && let Ok(batch) = cursor.read(&mut buffer, Way::OnlyFromCache)
            {
                return Ok(batch);
            }
            self.start_reading(buffer);
        }
        let reading = self.reading.as_mut().ok_or_else(|| Error::internal("read after a failed read"))?;
        let outcome = reading.await;
        self.reading = None;
        let (cursor, batch) = outcome?;
        self.idle = Some(cursor);
        batch
    }

    /// The kernel does this only for reads through its cache. Among many downloads the disk is kept busy anyway.
    fn read_ahead(&mut self) {
        let cursor = self
            .idle
            .as_ref()
            .filter(|cursor| !cursor.is_repeated && cursor.frames_left() > 0 && self.pool.has_plenty());
        if let Some(buffer) = cursor.and_then(|cursor| borrow(&self.pool, cursor)) {
            self.start_reading(buffer);
        }
    }

    fn start_reading(&mut self, mut buffer: Frames) {
        let Some(mut cursor) = self.idle.take() else { return };
        // Single frames of a longer file are left for the kernel to merge.
        let is_worth_a_trip = buffer.borrowed().is_some_and(|frames| frames > 1 || cursor.frames_left() == 1);
        let way = if is_worth_a_trip && !cursor.is_repeated { Way::Direct } else { Way::ThroughCache };
        self.reading = Some(spawn_blocking(move || {
            let batch = cursor.read(&mut buffer, way).inspect_err(|_| cursor.forget_file());
            (cursor, batch)
        }));
    }
}

/// A client that stops reading keeps its buffers, and the others must then do with fewer.
fn borrow(pool: &PoolUser, cursor: &Cursor) -> Option<Frames> {
    pool.borrow(cursor.frames_left().min(LARGEST_READ))
}
