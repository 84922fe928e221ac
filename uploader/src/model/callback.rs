//! A call that an upload has asked for, to be made once it is stored.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Callback {
    /// Tried in turn.
    pub urls: Vec<String>,
    pub content_type: String,
    pub body: Vec<BodyPiece>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum BodyPiece {
    Text(String),
    Fact(Fact, Escaping),
}

/// What is known only once the object is stored.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Fact {
    Etag,
    Size,
    HasReplaced,
    Width,
    Height,
}

/// Where in a body a value stands.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Escaping {
    Form,
    JsonValue,
    JsonString,
}
