//! The versions of a key: objects and delete markers.

use serde::{Deserialize, Serialize};
use stowage_crds::settings::RetentionMode;

use super::attributes::{Attributes, Retention};
use super::is_default;
use super::segment::ContentId;
use crate::digest::Digests;
use crate::error::{Code, Error, Result};
use crate::time::Millis;

/// Orders the versions, or the uploads, of one key: the smallest comes first in a listing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Place(pub i64);

impl Place {
    /// An unguessable id that carries the place, so a listing can resume after an entry that has since gone.
    pub fn new_id(self) -> String {
        self.id_with(rand::random())
    }

    pub fn id_with(self, unguessable: [u8; 8]) -> String {
        format!("{:016X}{:016X}", self.0, u64::from_be_bytes(unguessable))
    }

    pub fn of_id(id: &str) -> Option<Self> {
        let digits = id.get(..16).filter(|_| id.len() == 32)?;
        u64::from_str_radix(digits, 16).ok().map(|bits| Self(bits.cast_signed()))
    }

    /// Follows the clock, but stays above `top` if the clock has been set back.
    pub fn above(top: Option<Self>, now: Millis) -> Self {
        let by_clock = Self(-now.0 * 1000);
        top.map_or(by_clock, |top| by_clock.min(Self(top.0 - 1)))
    }
}

/// The id of a version written while versioning was off.
pub const NULL_VERSION: &str = "null";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Version {
    pub key: String,
    pub id: String,
    pub place: Place,
    pub modified: Millis,
    pub owner: String,
    /// `None` for a delete marker.
    pub object: Option<Object>,
    /// The id of the delete marker right above it, if expiry made that.
    #[serde(default, skip_serializing_if = "is_default")]
    pub hidden_by: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Object {
    pub content: ContentId,
    pub size: u64,
    pub digests: Digests,
    #[serde(default, skip_serializing_if = "is_default")]
    pub shape: Shape,
    pub attributes: Attributes,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Shape {
    #[default]
    Whole,
    Multipart {
        upload: String,
        parts: u16,
    },
    Appendable {
        appends: u16,
        /// Whether an anonymous caller began it. Those cannot be told apart, so any of them may go on.
        anonymous: bool,
    },
    /// Stands in for an object whose record is lost.
    Damaged,
}

impl Version {
    /// Keeps a damaged version listed, locked and replaceable. Were it hidden, a sync tool would take it for
    /// deleted, and remove its own good copy.
    pub fn damaged(key: String, id: String, place: Place, locked_until: Option<Millis>) -> Self {
        let retention = locked_until.map(|until| Retention { mode: RetentionMode::Compliance, until });
        let digests = Digests::default();
        let attributes = Attributes { retention, ..Attributes::default() };
        let object = Some(Object { content: 0, size: 0, digests, shape: Shape::Damaged, attributes });
        Self { key, id, place, modified: Millis(0), owner: String::new(), object, hidden_by: None }
    }

    /// With [brief](Attributes::brief) attributes.
    pub fn brief(self) -> Self {
        Self { object: self.object.map(|object| Object { attributes: object.attributes.brief(), ..object }), ..self }
    }

    /// The object, which a delete marker does not have.
    pub fn object(&self) -> Result<&Object> {
        self.object.as_ref().ok_or_else(|| self.marker_error(true))
    }

    /// What a request for this delete marker is told.
    pub fn marker_error(&self, asked_by_id: bool) -> Error {
        let error = if asked_by_id {
            Code::MethodNotAllowed.because("This version is a delete marker.")
        } else {
            Code::NoSuchKey.because("The object has been deleted.")
        };
        error.detail("DeleteMarker", "true").detail("VersionId", &self.id)
    }

    pub fn is_damaged(&self) -> bool {
        self.object.as_ref().is_some_and(|object| object.shape == Shape::Damaged)
    }

    pub fn check_intact(&self) -> Result<()> {
        if self.is_damaged() { Err(Error::damaged("its catalog record fails its checksum")) } else { Ok(()) }
    }

    /// When the version has expired and nothing locks it any longer.
    pub fn due_for_removal(&self) -> Option<Millis> {
        self.expires().map(|expires| expires.max(self.locked_until().unwrap_or(expires)))
    }

    /// When the version's own expiry falls, whether or not a lock postpones it.
    pub fn expires(&self) -> Option<Millis> {
        let days = self.object.as_ref()?.attributes.expires_days?;
        Some(self.modified.days_later(days))
    }

    pub fn locked_until(&self) -> Option<Millis> {
        let attributes = &self.object.as_ref()?.attributes;
        if attributes.legal_hold == Some(true) {
            return Some(Millis::FOREVER);
        }
        attributes.retention.map(|retention| retention.until)
    }

    pub fn size(&self) -> u64 {
        self.object.as_ref().map_or(0, |object| object.size)
    }
}
