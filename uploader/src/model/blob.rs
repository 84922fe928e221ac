//! A segment's place on a volume: a file of its own, or some pages of a pack, which it shares with others.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use stowage_crds::settings::StorageClass;

use super::is_default;

/// A packed blob begins at a multiple of this, and has its last page to itself, so that it can be cut out.
const PACK_PAGE: u64 = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Blob {
    /// The volume, by the class it is for. `Standard` is the data directory.
    pub tier: StorageClass,
    /// No two blobs have the same. The last two bytes of a pack's are 0. Those in it count their first page from 1 there.
    #[serde(with = "hex")]
    pub name: [u8; 16],
    #[serde(default, skip_serializing_if = "is_default")]
    pub kind: BlobKind,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum BlobKind {
    #[default]
    File,
    /// A file that no segment names as a whole.
    Pack,
    /// So many bytes of a pack.
    Packed(u32),
}

impl Blob {
    pub fn new_file(tier: StorageClass) -> Self {
        Self { tier, name: rand::random(), kind: BlobKind::File }
    }

    pub fn new_pack() -> Self {
        Self::new_file(StorageClass::Standard).numbered(0, BlobKind::Pack)
    }

    /// The blob at a page's `start` in this pack. `None` if no name reaches so far.
    pub fn packed(self, start: u64, length: usize) -> Option<Self> {
        Some(self.numbered((start / PACK_PAGE + 1).try_into().ok()?, BlobKind::Packed(length.try_into().ok()?)))
    }

    /// The pack that it is, or is in.
    pub fn pack(self) -> Option<Self> {
        (self.kind != BlobKind::File).then(|| self.numbered(0, BlobKind::Pack))
    }

    /// The blob that is its whole file.
    pub fn file(self) -> Self {
        self.pack().unwrap_or(self)
    }

    /// The highest name that a blob in this pack can have.
    pub fn last_name(self) -> [u8; 16] {
        self.numbered(u16::MAX, self.kind).name
    }

    /// Where its bytes lie in its pack.
    pub fn span(self) -> Option<Range<u64>> {
        let BlobKind::Packed(length) = self.kind else { return None };
        let start = u64::from(u16::from_be_bytes([self.name[14], self.name[15]]).saturating_sub(1)) * PACK_PAGE;
        Some(start..start + u64::from(length))
    }

    /// The same, with the rest of the last page.
    pub fn pages(self) -> Option<Range<u64>> {
        self.span().map(|span| span.start..span.end.next_multiple_of(PACK_PAGE))
    }

    fn numbered(mut self, number: u16, kind: BlobKind) -> Self {
        self.name[14..].copy_from_slice(&number.to_be_bytes());
        Self { kind, ..self }
    }
}

pub fn tier_name(tier: StorageClass) -> &'static str {
    match tier {
        StorageClass::Standard => "standard",
        StorageClass::Warm => "warm",
        StorageClass::Cold => "cold",
    }
}
