//! Where an object's bytes lie.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::blob::Blob;
use super::is_default;
use crate::digest::Digests;
use crate::time::Millis;

/// Names the segments that make up one object or one multipart upload.
pub type ContentId = i64;

/// A run of an object's bytes: the whole of it, one part or one append.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Segment {
    pub number: u16,
    pub size: u64,
    /// Makes the segment's key and chunk checksums its own.
    #[serde(with = "hex")]
    pub salt: [u8; 16],
    /// `None` when the bytes are in the catalog.
    #[serde(default, skip_serializing_if = "is_default")]
    pub blob: Option<Blob>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub part: Option<Part>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Part {
    pub digests: Digests,
    pub modified: Millis,
}

/// How much of a content is needed.
#[derive(Clone, PartialEq)]
pub enum Extent {
    Nothing,
    Bytes(Vec<Range<u64>>),
    /// By their indexes, which count from 0.
    Segments(Range<usize>),
    All,
}

/// A segment, and where it lies in its object.
pub struct Placed {
    pub index: usize,
    pub start: u64,
    pub segment: Segment,
}

impl Placed {
    pub fn span(&self) -> Range<u64> {
        self.start..self.start + self.segment.size
    }
}
