//! The digests that clients send and ask for.

use crc_fast::CrcAlgorithm;
use md5::{Digest as _, Md5};
use serde::{Deserialize, Serialize};
use sha1::Sha1;
use sha2::Sha256;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "UPPERCASE")]
pub enum Algorithm {
    Crc32,
    Crc32c,
    Crc64Nvme,
    Sha1,
    Sha256,
}

impl Algorithm {
    pub const ALL: [Self; 5] = [Self::Crc32, Self::Crc32c, Self::Crc64Nvme, Self::Sha1, Self::Sha256];

    pub fn name(self) -> &'static str {
        match self {
            Self::Crc32 => "CRC32",
            Self::Crc32c => "CRC32C",
            Self::Crc64Nvme => "CRC64NVME",
            Self::Sha1 => "SHA1",
            Self::Sha256 => "SHA256",
        }
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|algorithm| algorithm.name().eq_ignore_ascii_case(name))
    }

    /// The length of a value, in bytes.
    pub fn width(self) -> usize {
        match self {
            Self::Crc32 | Self::Crc32c => 4,
            Self::Crc64Nvme => 8,
            Self::Sha1 => 20,
            Self::Sha256 => 32,
        }
    }

    /// Whether the checksum of a whole can be worked out from those of its parts.
    pub fn combines(self) -> bool {
        self.crc().is_some()
    }

    fn crc(self) -> Option<CrcAlgorithm> {
        match self {
            Self::Crc32 => Some(CrcAlgorithm::Crc32IsoHdlc),
            Self::Crc32c => Some(CrcAlgorithm::Crc32Iscsi),
            Self::Crc64Nvme => Some(CrcAlgorithm::Crc64Nvme),
            Self::Sha1 | Self::Sha256 => None,
        }
    }

    fn crc_bytes(self, crc: u64) -> Vec<u8> {
        crc.to_be_bytes()[8 - self.width()..].to_vec()
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Checksum {
    pub algorithm: Algorithm,
    #[serde(with = "hex")]
    pub value: Vec<u8>,
    /// Set when `value` is the checksum of this many parts' checksums, rather than of the bytes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub parts: Option<u16>,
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
        let mut md5 = Md5::new();
        for (digests, _) in pieces {
            let digits = digests.etag.split('-').next().unwrap_or_default();
            md5.update(hex::decode(digits).unwrap_or_default());
        }
        let crcs: Option<Vec<_>> = pieces.iter().map(|(digests, size)| Some((digests.crc64?, *size))).collect();
        Self {
            etag: format!("{}-{count}", hex::encode(md5.finalize())),
            crc64: crcs.map(|crcs| combine(CrcAlgorithm::Crc64Xz, crcs)),
            checksum: None,
        }
    }
}

fn combine(algorithm: CrcAlgorithm, pieces: impl IntoIterator<Item = (u64, u64)>) -> u64 {
    let pieces = pieces.into_iter().filter(|(_, size)| *size > 0);
    pieces.fold(0, |whole, (crc, size)| crc_fast::checksum_combine(algorithm, whole, crc, size))
}

pub struct Hasher {
    algorithm: Algorithm,
    state: State,
}

enum State {
    Crc(Box<crc_fast::Digest>),
    Sha1(Sha1),
    Sha256(Sha256),
}

impl Hasher {
    pub fn new(algorithm: Algorithm) -> Self {
        let state = match algorithm.crc() {
            Some(crc) => State::Crc(Box::new(crc_fast::Digest::new(crc))),
            None if algorithm == Algorithm::Sha1 => State::Sha1(Sha1::new()),
            None => State::Sha256(Sha256::new()),
        };
        Self { algorithm, state }
    }

    pub fn update(&mut self, data: &[u8]) {
        match &mut self.state {
            State::Crc(state) => state.update(data),
            State::Sha1(state) => state.update(data),
            State::Sha256(state) => state.update(data),
        }
    }

    pub fn finish(self) -> Checksum {
        let value = match self.state {
            State::Crc(state) => self.algorithm.crc_bytes(crc_fast::Digest::finalize(&state)),
            State::Sha1(state) => state.finalize().to_vec(),
            State::Sha256(state) => state.finalize().to_vec(),
        };
        Checksum { algorithm: self.algorithm, value, parts: None }
    }
}
