//! What a transaction knows of the recording of changes for a backup.

use serde::{Deserialize, Serialize};

use crate::model::Change;

/// Present in the catalog while changes are recorded.
pub const META: &str = "recording";

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Recording {
    /// The id of the last commit that has reached the backup.
    pub shipped: i64,
    /// The id of the last commit that repeats rows for a base.
    pub repeated: i64,
    /// What the waiting commits and the held bodies take.
    pub bytes: u64,
}

/// What a transaction has recorded, and not yet stored.
#[derive(Default)]
pub struct Recorder {
    pub state: Recording,
    /// The state as the catalog has it.
    pub stored: Recording,
    pub ended: Vec<Change>,
    pub open: Change,
    /// Roughly what those will take in the backup, with their packed bodies.
    pub weight: u64,
}

impl Recorder {
    pub fn new(state: Recording) -> Self {
        Self { state, stored: state, ..Self::default() }
    }
}
