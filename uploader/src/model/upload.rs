//! What is kept of a write that is not yet complete.

use serde::{Deserialize, Serialize};
use stowage_crds::policy::Stated;

use super::attributes::Attributes;
use super::is_default;
use super::segment::ContentId;
use super::version::Place;
use crate::digest::Plan;
use crate::time::Millis;

/// A multipart upload that is not yet complete. Its parts are the segments of `content`.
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
