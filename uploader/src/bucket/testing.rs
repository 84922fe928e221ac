//! A source of bytes for tests.

use std::collections::VecDeque;

use bytes::Bytes;
use proptest::sample::Index;

use super::intake::Source;
use crate::error::Result;

/// A body that arrives in pieces.
pub struct Pieces(pub VecDeque<Bytes>);

impl Pieces {
    pub fn split(body: &[u8], cuts: &[Index]) -> Self {
        let mut cuts: Vec<_> = cuts.iter().map(|cut| cut.index(body.len() + 1)).chain([0, body.len()]).collect();
        cuts.sort_unstable();
        Self(cuts.windows(2).map(|ends| Bytes::copy_from_slice(&body[ends[0]..ends[1]])).collect())
    }

    pub fn bytewise(body: &[u8]) -> Self {
        Self(body.chunks(1).map(Bytes::copy_from_slice).collect())
    }
}

impl Source for Pieces {
    async fn next(&mut self) -> Result<Option<Bytes>> {
        Ok(self.0.pop_front())
    }
}
