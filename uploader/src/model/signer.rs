//! Who signed, in the form in which it can be kept for later requests. It holds no secret.

use serde::{Deserialize, Serialize};

use crate::time::Millis;

/// The entry of the configuration that a caller has its rights from.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Origin {
    /// By its id.
    Key(String),
    /// By its name.
    Identity(String),
}

/// What a security token holds, and a tus upload keeps of its signer.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Ticket {
    /// The access key's. A static key is its own origin.
    pub id: String,
    pub origin: Origin,
    /// Tells whether the origin's definition is still the same.
    #[serde(with = "hex")]
    pub binding: Vec<u8>,
    pub prefix: Option<String>,
    /// The `sub` of the token that it was traded for.
    pub subject: Option<String>,
    /// What its holder chose to call the session.
    pub name: Option<String>,
    pub policy: Option<String>,
    pub expires: Millis,
}
