//! What has happened to the catalog, in the form in which a backup keeps it.

use serde::{Deserialize, Serialize};

use super::blob::Blob;
use super::bucket::{BucketId, BucketRecord};
use super::is_default;
use super::segment::{ContentId, Segment};
use super::upload::Upload;
use super::version::{Place, Version};
use crate::time::Millis;

/// The largest body that travels with the record of its change, and how many of one content may.
const LARGEST_PACKED: u64 = 256 << 10;
const MOST_PACKED: u16 = 8;

/// Changes that were committed together.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Commit {
    /// Above every id that was given out before, for whatever purpose.
    pub id: i64,
    pub time: Millis,
    pub changes: Vec<Change>,
}

/// Edits that make sense only together. They concern one key, or one bucket.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Change {
    /// It changes nothing, but repeats rows for a base.
    #[serde(default, skip_serializing_if = "is_default")]
    pub repeats: bool,
    pub edits: Vec<Edit>,
}

/// Sets or removes rows by their primary keys, so it may be applied to a catalog that lacks others.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Edit {
    Bucket(Box<BucketRecord>),
    BucketGone(BucketId),
    Version { bucket: BucketId, current: bool, version: Box<Version> },
    VersionGone { bucket: BucketId, current: bool, key: String, place: Place, id: String },
    Upload { bucket: BucketId, touched: Millis, upload: Box<Upload> },
    UploadGone { bucket: BucketId, key: String, place: Place },
    Segment { content: ContentId, segment: Segment },
    SegmentsGone { content: ContentId, first: u16, last: u16 },
}

impl Commit {
    pub fn edits(&self) -> impl Iterator<Item = &Edit> {
        self.changes.iter().flat_map(|change| &change.edits)
    }
}

impl Edit {
    pub fn key(&self) -> Option<(BucketId, &str)> {
        match self {
            Self::Version { bucket, version, .. } => Some((*bucket, &version.key)),
            Self::Upload { bucket, upload, .. } => Some((*bucket, &upload.key)),
            Self::VersionGone { bucket, key, .. } | Self::UploadGone { bucket, key, .. } => Some((*bucket, key)),
            _ => None,
        }
    }

    /// The segment that it adds.
    pub fn segment(&self) -> Option<(ContentId, &Segment)> {
        if let Self::Segment { content, segment } = self { Some((*content, segment)) } else { None }
    }
}

impl Segment {
    /// Its file, if that is backed up by itself, and not packed with the record of its change.
    pub fn apart(&self) -> Option<Blob> {
        self.blob.filter(|_| self.size > LARGEST_PACKED || self.number >= MOST_PACKED)
    }
}
