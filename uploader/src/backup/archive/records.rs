//! The small things of a backup. They are its format: a field may be added with a default, but none may change.

use serde::{Deserialize, Serialize};

use super::names::GenerationId;
use crate::model::Blob;
use crate::store::UsedKey;
use crate::store::wrapped::WrappedKey;
use crate::time::Millis;

/// One writer's time as the only one.
#[derive(Clone, Serialize, Deserialize)]
pub struct Generation {
    pub id: GenerationId,
    /// It ends where the next generation begins, whatever else its writer has added since.
    pub first_piece: u64,
    pub start: Start,
    /// The `restore` that this bucket has obeyed already.
    pub obeyed: Option<String>,
}

/// What a generation's first piece follows from.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Start {
    /// Nothing: this is the first backup, or changes were dropped. It can be restored once it has a base.
    #[default]
    Afresh,
    /// The piece before it.
    Resumed,
    Restored(Origin),
}

/// What a restore replayed, so that a later one can do exactly the same before it goes on.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Origin {
    /// The last generation that it read, and the end of the pieces at that time.
    pub generation: u32,
    pub end: u64,
    pub until: Option<Until>,
    /// The bodies that had not arrived.
    pub lost: Vec<Blob>,
    /// When it was done.
    pub time: Millis,
}

/// Where a replay ends: before the first commit that is later than `time`, and has an id above `after`.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Until {
    pub time: Millis,
    /// A clock that was set back has shown a time twice, and the last counts.
    pub after: i64,
}

/// How far a writer has come.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Position {
    /// The number of the next piece.
    pub end: u64,
    /// The bodies of the commits below this id have all arrived.
    pub settled: i64,
    /// What was acknowledged up to this moment has all arrived.
    pub through: Millis,
    /// The size of all objects.
    pub bytes: u64,
    /// The last piece in which the commits' time goes back.
    pub setback: Option<u64>,
}

/// The one thing that is overwritten: a writer shows by it that it lives.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Lease {
    pub renewals: u64,
    pub position: Position,
    /// A replica may have used a key before the writer had it, and no piece may follow.
    pub master_keys: Vec<UsedKey>,
    /// The catalog's, if a KMS has wrapped any.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub wrapped_keys: Vec<WrappedKey>,
}

/// The pieces from `first` to before `end` repeat every row, and all their bodies have arrived.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Base {
    pub generation: GenerationId,
    pub first: u64,
    pub end: u64,
    pub completed: Millis,
}
