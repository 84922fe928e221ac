//! An object's digests, and how they follow from those of its parts without the bytes being read again.

use crc_fast::CrcAlgorithm;
use md5::{Digest as _, Md5};
use serde::{Deserialize, Serialize};

use super::checksum::{Algorithm, Checksum, Hasher};

/// The fingerprints of an object or a part.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Digests {
    /// Without quotes.
    pub etag: String,
    /// OBS's CRC-64/XZ.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub crc64: Option<u64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub checksum: Option<Checksum>,
}

impl Digests {
    /// The digests of pieces laid end to end, given each one's size. `count` is the ETag's suffix.
    pub fn joined(pieces: &[(&Self, u64)], count: u16) -> Self {
        let crcs: Option<Vec<_>> = pieces.iter().map(|(digests, size)| Some((digests.crc64?, *size))).collect();
        Self {
            etag: Self::joined_etag(pieces.iter().map(|(digests, _)| digests.etag.as_str()), count),
            crc64: crcs.map(|crcs| combine(CrcAlgorithm::Crc64Xz, crcs)),
            checksum: None,
        }
    }

    pub fn joined_etag<'a>(etags: impl Iterator<Item = &'a str>, count: u16) -> String {
        let mut md5 = Md5::new();
        for etag in etags {
            md5.update(hex::decode(etag.split('-').next().unwrap_or_default()).unwrap_or_default());
        }
        format!("{}-{count}", hex::encode(md5.finalize()))
    }
}

/// How a multipart upload's checksum is to be made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Plan {
    pub algorithm: Algorithm,
    pub composite: bool,
}

impl Plan {
    /// The plan under which `checksum` could have come about.
    pub fn implied_by(checksum: &Checksum) -> Self {
        Self { algorithm: checksum.algorithm, composite: checksum.parts.is_some() || !checksum.algorithm.combines() }
    }

    /// The checksum of an object, from each part's digests and size. `None` if a part lacks its own.
    pub fn apply(self, parts: &[(&Digests, u64)]) -> Option<Checksum> {
        let algorithm = self.algorithm;
        let mut values = Vec::new();
        for (digests, size) in parts {
            let checksum = digests.checksum.as_ref().filter(|checksum| checksum.algorithm == algorithm)?;
            values.push((checksum.value.as_slice(), *size));
        }
        if let Some(crc) = algorithm.crc().filter(|_| !self.composite) {
            let number = |bytes: &[u8]| bytes.iter().fold(0, |sum, byte| sum << 8 | u64::from(*byte));
            let whole = combine(crc, values.into_iter().map(|(value, size)| (number(value), size)));
            return Some(Checksum { algorithm, value: algorithm.crc_bytes(whole), parts: None });
        }
        let mut hasher = Hasher::new(algorithm);
        for (value, _) in values {
            hasher.update(value);
        }
        Some(Checksum { parts: parts.len().try_into().ok(), ..hasher.finish() })
    }
}

fn combine(algorithm: CrcAlgorithm, pieces: impl IntoIterator<Item = (u64, u64)>) -> u64 {
    let pieces = pieces.into_iter().filter(|(_, size)| *size > 0);
    pieces.fold(0, |whole, (crc, size)| crc_fast::checksum_combine(algorithm, whole, crc, size))
}
