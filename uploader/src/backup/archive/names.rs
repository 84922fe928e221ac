//! What each thing is called below the prefix. Numbers are padded, so that a listing gives them in order.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::crypto::Key;
use crate::model::Blob;

pub const GENERATIONS: &str = "generations";
pub const BASES: &str = "bases";
pub const LOG: &str = "log";

/// Of two writers that chose one number at the same instant, the one with the higher tag goes on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct GenerationId {
    pub number: u32,
    pub tag: u64,
}

impl GenerationId {
    fn parse(text: &str) -> Option<Self> {
        let (number, tag) = text.split_once('-')?;
        let id = Self { number: number.parse().ok()?, tag: u64::from_str_radix(tag, 16).ok()? };
        (id.to_string() == text).then_some(id)
    }
}

impl fmt::Display for GenerationId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:08}-{:016x}", self.number, self.tag)
    }
}

pub fn generation(id: GenerationId) -> String {
    format!("{GENERATIONS}/{id}")
}

pub fn lease(id: GenerationId) -> String {
    format!("leases/{id}")
}

pub fn piece(id: GenerationId, number: u64) -> String {
    format!("{LOG}/{id}/{number:012}")
}

pub fn base(id: GenerationId, end: u64) -> String {
    format!("{BASES}/{id}/{end:012}")
}

/// What is left of an earlier backup in the same prefix has another key, and so other names.
pub fn slice(key: &Key, blob: Blob, index: u64) -> String {
    format!("bodies/{}.{index}", hex::encode(key.fingerprint(&blob.name)))
}

pub fn parse_generation(name: &str) -> Option<GenerationId> {
    GenerationId::parse(name.split_once('/')?.1)
}

/// The generation and number of a piece or a base.
pub fn parse_numbered(name: &str) -> Option<(GenerationId, u64)> {
    let (id, number) = name.split_once('/')?.1.split_once('/')?;
    Some((GenerationId::parse(id)?, number.parse().ok().filter(|_| number.len() == 12)?))
}
