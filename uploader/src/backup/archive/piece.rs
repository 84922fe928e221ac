//! A piece of the log: commits, and the small bodies that they name.
//!
//! ```text
//! length of the sealed log (4 bytes) | sealed log | sealed bodies
//! ```
//!
//! The two are sealed apart, so that pruning need not fetch the bodies.

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::records::Position;
use crate::crypto::Key;
use crate::model::Commit;
use crate::store::UsedKey;
use crate::store::wrapped::WrappedKey;

const LENGTH: usize = 4;

#[derive(Serialize, Deserialize)]
pub struct Log {
    pub commits: Vec<Commit>,
    /// Of each packed body, in the order of their edits.
    pub lengths: Vec<usize>,
    pub master_keys: Vec<UsedKey>,
    /// The catalog's, if a KMS has wrapped any.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub wrapped_keys: Vec<WrappedKey>,
    /// With this piece.
    pub position: Position,
    /// The `setback` without it, so that all can be found.
    pub earlier_setback: Option<u64>,
}

pub struct Piece {
    pub log: Log,
    pub bodies: Vec<u8>,
}

impl Piece {
    pub(super) fn seal(self, key: &Key, name: &str) -> Result<Vec<Vec<u8>>> {
        let log = key.seal(name, serde_json::to_vec(&self.log)?)?;
        let length = u32::try_from(log.len())?.to_be_bytes().to_vec();
        Ok(vec![length, log, key.seal(&bodies_name(name), self.bodies)?])
    }

    pub(super) fn open(key: &Key, name: &str, mut sealed: Vec<u8>) -> Option<Self> {
        let log = Log::open(key, name, &sealed)?;
        sealed.drain(..Log::end(&sealed)?);
        let bodies = key.open(&bodies_name(name), sealed)?;
        (log.lengths.iter().sum::<usize>() == bodies.len()).then_some(Self { log, bodies })
    }
}

impl Log {
    /// Where it ends in a piece that begins so.
    pub(super) fn end(beginning: &[u8]) -> Option<usize> {
        Some(LENGTH + u32::from_be_bytes(*beginning.first_chunk()?) as usize)
    }

    pub(super) fn open(key: &Key, name: &str, beginning: &[u8]) -> Option<Self> {
        serde_json::from_slice(&key.open(name, beginning.get(LENGTH..Self::end(beginning)?)?.to_vec())?).ok()
    }
}

fn bodies_name(piece: &str) -> String {
    format!("{piece}#bodies")
}
