//! The body of a download.

use std::collections::VecDeque;
use std::ops::Range;

use bytes::Bytes;
use futures_util::stream;
use http_body_util::{BodyExt as _, Either, StreamBody};
use hyper::body::Frame;
use prometheus_client::metrics::counter::Counter;

use crate::bucket::operations::Opened;
use crate::bucket::{Reader, Source};
use crate::error::{Code, Error, Result};
use crate::model::Version;
use crate::protocol::body::{Limit, Paced};
use crate::protocol::response::Body;

pub enum Piece {
    Text(String),
    Stored(Range<u64>),
}

impl Piece {
    pub fn memory(&self) -> usize {
        if let Self::Text(text) = self { text.capacity() } else { 0 }
    }

    pub fn length(&self) -> u64 {
        match self {
            Self::Text(text) => text.len() as u64,
            Self::Stored(range) => range.end - range.start,
        }
    }
}

pub struct Download {
    opened: Opened,
    pieces: VecDeque<Piece>,
    reader: Option<Reader>,
    damaged: Counter,
}

impl Download {
    pub fn new(opened: Opened, pieces: Vec<Piece>, damaged: Counter) -> Self {
        Self { opened, pieces: pieces.into(), reader: None, damaged }
    }

    /// Reads the first bytes now, while damage can still be answered with an error. Later damage breaks
    /// the connection short of `Content-Length`, which no client takes for success.
    pub async fn into_body(self, length: u64, limit: Option<Limit>) -> Result<Body> {
        let mut paced = Paced::new(self, limit);
        let first = paced.next().await?.unwrap_or_default();
        if first.len() as u64 == length {
            return Ok(Either::Left(first.into()));
        }
        let frames = stream::try_unfold((paced, Some(first)), async |(mut paced, first)| {
            let data = if first.is_some() {
                first
            } else {
                paced.next().await.inspect_err(|error| paced.source.report(error))?
            };
            Ok(data.map(|data| (Frame::data(data), (paced, None))))
        });
        Ok(Either::Right(StreamBody::new(frames).boxed_unsync()))
    }

    fn report(&self, error: &Error) {
        self.damaged.inc_by((error.code == Code::Damaged).into());
        let Version { key, id, .. } = &self.opened.version;
        tracing::error!(key, version = id, error = error.to_string(), "a download was cut off");
    }
}

impl Source for Download {
    async fn next(&mut self) -> Result<Option<Bytes>> {
        loop {
            if let Some(reader) = &mut self.reader
                && let Some(data) = reader.next().await?
            {
                return Ok(Some(data));
            }
            match self.pieces.pop_front() {
                Some(Piece::Stored(range)) => self.reader = Some(self.opened.read(range)?),
                Some(Piece::Text(text)) => return Ok(Some(text.into())),
                None => return Ok(None),
            }
        }
    }
}
