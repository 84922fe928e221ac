//! Holds a body to the rate that `traffic-limit` asks for, up or down.

use std::ops::RangeInclusive;
use std::time::Duration;

use bytes::Bytes;
use tokio::time::Instant;

use crate::bucket::{Source, Trailing};
use crate::error::Result;
use crate::protocol::request::fields::Fields;
use crate::protocol::wire::text;

/// 100 KiB to 100 MiB a second, as in OBS.
const BITS_A_SECOND: RangeInclusive<u32> = 819_200..=838_860_800;
/// Bytes pass at least this many times a second, and a pause earns no more than one such turn.
const TURNS: u32 = 10;

#[derive(Clone, Copy)]
pub struct Limit {
    pub bytes_a_second: u32,
}

impl Limit {
    pub fn of(fields: &Fields) -> Result<Option<Self>> {
        let parse = |_, bits: &str| text::number(bits).filter(|bits| BITS_A_SECOND.contains(bits));
        let bits = fields.parse("traffic-limit", "give 819200 to 838860800 bits a second", parse)?;
        Ok(bits.map(|bits| Self { bytes_a_second: bits / 8 }))
    }
}

pub struct Paced<S> {
    pub source: S,
    limit: Option<Limit>,
    /// Taken from the source, and not yet let through.
    held: Bytes,
    /// When all that was let through has been paid for.
    due: Option<Instant>,
}

impl<S> Paced<S> {
    pub fn new(source: S, limit: Option<Limit>) -> Self {
        Self { source, limit, held: Bytes::new(), due: None }
    }
}

impl<S: Source> Source for Paced<S> {
    async fn next(&mut self) -> Result<Option<Bytes>> {
        if self.held.is_empty() {
            let Some(data) = self.source.next().await? else { return Ok(None) };
            self.held = data;
        }
        let Some(Limit { bytes_a_second }) = self.limit else { return Ok(Some(std::mem::take(&mut self.held))) };
        let length = u32::try_from(self.held.len()).unwrap_or(u32::MAX).min(bytes_a_second / TURNS);
        let (now, second) = (Instant::now(), Duration::from_secs(1));
        let start = self.due.map_or(now, |due| due.max(now - second / TURNS));
        tokio::time::sleep_until(*self.due.insert(start + second * length / bytes_a_second)).await;
        Ok(Some(self.held.split_to(length as usize)))
    }

    fn trailing(&mut self) -> Result<Trailing> {
        self.source.trailing()
    }
}
