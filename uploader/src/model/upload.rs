//! What is kept of a write that is not yet complete.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};
use stowage_crds::policy::Stated;

use super::attributes::{Attributes, Pairs};
use super::callback::Callback;
use super::is_default;
use super::segment::ContentId;
use super::signer::Ticket;
use super::version::Place;
use crate::digest::Plan;
use crate::time::Millis;

/// A multipart or tus upload that is not yet complete. Its parts are the segments of `content`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Upload {
    pub key: String,
    pub id: String,
    pub place: Place,
    pub initiated: Millis,
    pub owner: String,
    /// The access key that began it, or `None` for an anonymous caller.
    pub initiator: Option<String>,
    pub content: ContentId,
    pub attributes: Attributes,
    pub checksum: Option<Plan>,
    /// Tested at completion.
    #[serde(default, skip_serializing_if = "is_default")]
    pub condition: WriteCondition,
    /// Whether it was begun by a key that may not undercut the default retention.
    #[serde(default, skip_serializing_if = "is_default")]
    pub keeps_default: bool,
    /// The options that it began with. A policy judges its parts by these.
    #[serde(default, skip_serializing_if = "is_default")]
    pub stated: Vec<(Stated, String)>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub resumable: Option<Box<Resumable>>,
}

/// What makes an upload a tus upload. Its parts are numbered as they come, and it completes at its length.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Resumable {
    /// Stands for the secret in its URL.
    #[serde(with = "hex")]
    pub fingerprint: Vec<u8>,
    /// `None` if it is anonymous.
    pub signer: Option<Ticket>,
    pub terms: Terms,
    /// `None` until the client knows it.
    pub length: Option<u64>,
    pub offset: u64,
    pub parts: u16,
    pub touched: Millis,
    /// Counts the requests that have taken it over. Only the last may add to it, whichever server has that.
    pub turn: u64,
}

/// What the form of a tus upload asked for, besides the object's attributes.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Terms {
    /// `None` allows any.
    pub sizes: Option<RangeInclusive<u64>>,
    /// Stands for the signed policy, all of whose uploads share one part of the server.
    pub link: Option<String>,
    pub bytes_a_second: Option<u32>,
    pub callback: Option<Callback>,
    /// The client's metadata, less its credentials.
    pub metadata: Pairs,
}

/// What a write expects of the key's visible object: lists of ETags or `*`, and an age.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[expect(clippy::struct_field_names, reason = "named after the headers")]
pub struct WriteCondition {
    pub if_match: Option<String>,
    pub if_none_match: Option<String>,
    pub if_unmodified_since: Option<Millis>,
}

impl WriteCondition {
    pub fn is_none(&self) -> bool {
        *self == Self::default()
    }
}
