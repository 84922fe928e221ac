//! Cuts the body of one request into the stretches that are committed one by one.

use bytes::Bytes;

use crate::bucket::intake::{Source, Trailing};
use crate::bucket::turns::Turn;
use crate::error::{Code, Error, Result};

/// As a [`Source`] it ends with each stretch, and then goes on with the next.
pub(super) struct Stretches<'a, S> {
    source: S,
    turn: &'a Turn,
    /// Whether a check needs the whole body, so that nothing of a broken one is kept.
    is_indivisible: bool,
    /// Fails for a body of so many bytes, if that is too many.
    check_size: &'a (dyn Fn(u64) -> Result<()> + Sync),
    received: u64,
    stretch_ends_at: u64,
    /// The first bytes of the next stretch.
    ahead: Option<Bytes>,
    /// How the body ended, once it has.
    end: Option<Result<()>>,
}

impl<'a, S: Source> Stretches<'a, S> {
    pub fn new(
        source: S,
        turn: &'a Turn,
        is_indivisible: bool,
        check_size: &'a (dyn Fn(u64) -> Result<()> + Sync),
    ) -> Self {
        Self { source, turn, is_indivisible, check_size, received: 0, stretch_ends_at: 0, ahead: None, end: None }
    }

    /// Begins a stretch of about `length` bytes. Returns false if the body is over, and its error if it broke.
    pub async fn begin(&mut self, length: u64) -> Result<bool> {
        self.stretch_ends_at = self.received.saturating_add(length);
        while self.ahead.is_none() && self.end.is_none() {
            self.ahead = self.read().await?.filter(|data| !data.is_empty());
        }
        self.end.clone().map_or(Ok(true), |end| end.map(|()| false))
    }

    async fn read(&mut self) -> Result<Option<Bytes>> {
        let (outcome, may_keep) = tokio::select! {
            biased;
            may_keep = self.turn.ended() => (Err(overtaken()), may_keep),
            data = self.source.next() => (data, true),
        };
        match outcome {
            Ok(Some(data)) => {
                self.received += data.len() as u64;
                return (self.check_size)(self.received).map(|()| Some(data));
            }
            Err(error) if self.is_indivisible || !may_keep || !is_interruption(&error) => return Err(error),
            end => self.end = Some(end.map(drop)),
        }
        Ok(None)
    }
}

impl<S: Source> Source for Stretches<'_, S> {
    async fn next(&mut self) -> Result<Option<Bytes>> {
        if self.ahead.is_some() || self.end.is_some() || self.received >= self.stretch_ends_at {
            return Ok(self.ahead.take());
        }
        self.read().await
    }

    fn trailing(&mut self) -> Result<Trailing> {
        self.source.trailing()
    }
}

pub(super) fn overtaken() -> Error {
    Code::OffsetMismatch.because("A later request has taken the upload over.")
}

/// Whether the bytes before it are sound.
fn is_interruption(error: &Error) -> bool {
    matches!(error.code, Code::IncompleteBody | Code::RequestTimeout | Code::OffsetMismatch)
}
