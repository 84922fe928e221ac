//! What the catalog stores. These types are the data format: a field may be added with a default,
//! but none may be renamed or change its meaning.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use stowage_crds::settings::{BucketSettings, Period, RetentionMode, StorageClass};

use super::checksum::Digests;
use super::encryption::Envelope;
use crate::error::{Error, Result};
use crate::time::Millis;

pub type BucketId = i64;
/// Names the segments that make up one object or one multipart upload.
pub type ContentId = i64;
pub type ServerId = i64;
pub type Pairs = BTreeMap<String, String>;

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct BucketRecord {
    pub id: BucketId,
    pub name: String,
    pub owner: String,
    pub created: Millis,
    /// Whether the configuration file governs the settings.
    pub declared: bool,
    pub settings: BucketSettings,
    pub acl: Acl,
    pub tags: Pairs,
    pub location: Option<String>,
    /// The master key of the default encryption, if not the active one.
    pub master_key: Option<String>,
    /// The project that was named with that key. It selects nothing, and is kept to be read back.
    #[serde(default, skip_serializing_if = "is_default")]
    pub key_project: Option<String>,
    /// Not in `settings.worm`, where a server of format 1 would take an unknown field for damage.
    #[serde(default, skip_serializing_if = "is_default")]
    pub max_retention: Option<Period>,
}

/// A bucket's running totals.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Usage {
    pub objects: u64,
    pub bytes: u64,
    pub backlogs: BTreeMap<String, Backlog>,
    /// What records have grown by under the present quota. Where it is lost, those so far are simply not counted.
    #[serde(default, skip_serializing_if = "is_default")]
    pub records: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Backlog {
    pub pending: u64,
    pub dropped: u64,
    /// Since when so many events have been waiting that expiry holds back.
    #[serde(default, skip_serializing_if = "is_default")]
    pub crowded_since: Option<Millis>,
    /// When the receiver left the bucket's settings.
    #[serde(default, skip_serializing_if = "is_default")]
    pub removed: Option<Millis>,
}

/// The configuration files of the servers that share a catalog, each known by a fingerprint of its buckets.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Declarations {
    /// The files that have applied, the newest last.
    pub order: Vec<String>,
    pub holders: BTreeMap<ServerId, String>,
}

/// Orders the versions, or the uploads, of one key: the smallest comes first in a listing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Place(pub i64);

impl Place {
    /// An unguessable id that carries the place, so a listing can resume after an entry that has since gone.
    pub fn new_id(self) -> String {
        format!("{:016X}{:016X}", self.0, rand::random::<u64>())
    }

    pub fn of_id(id: &str) -> Option<Self> {
        let digits = id.get(..16).filter(|_| id.len() == 32)?;
        u64::from_str_radix(digits, 16).ok().map(|bits| Self(bits.cast_signed()))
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

/// Everything about an object but its bytes.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Attributes {
    #[serde(skip_serializing_if = "is_default")]
    pub description: Description,
    #[serde(skip_serializing_if = "is_default")]
    pub tags: Pairs,
    pub acl: Acl,
    #[serde(skip_serializing_if = "is_default")]
    pub class: StorageClass,
    #[serde(skip_serializing_if = "is_default")]
    pub encryption: Option<Envelope>,
    #[serde(skip_serializing_if = "is_default")]
    pub expires_days: Option<u32>,
    #[serde(skip_serializing_if = "is_default")]
    pub retention: Option<Retention>,
    /// `None` until a hold is first set or lifted.
    #[serde(skip_serializing_if = "is_default")]
    pub legal_hold: Option<bool>,
    #[serde(skip_serializing_if = "is_default")]
    pub restored_until: Option<Millis>,
}

/// What an uploader says about an object, to be repeated to its readers.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Description {
    /// `content-type` and the other standard headers, by lower-case name.
    #[serde(skip_serializing_if = "is_default")]
    pub headers: Pairs,
    #[serde(skip_serializing_if = "is_default")]
    pub metadata: Pairs,
    #[serde(skip_serializing_if = "is_default")]
    pub persistent_headers: Pairs,
    #[serde(skip_serializing_if = "is_default")]
    pub redirect: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Retention {
    pub mode: RetentionMode,
    pub until: Millis,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Acl {
    pub grants: Vec<Grant>,
    /// Whether an object declines the grants that its bucket delivers.
    #[serde(default, skip_serializing_if = "is_default")]
    pub standalone: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Grant {
    pub grantee: Grantee,
    pub permission: Permission,
    /// Whether a bucket's grant also applies to its objects.
    #[serde(default, skip_serializing_if = "is_default")]
    pub delivered: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Grantee {
    Account(String),
    Authenticated,
    Everyone,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Permission {
    Read,
    Write,
    ReadAcl,
    WriteAcl,
    FullControl,
}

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
    pub checksum: Option<super::checksum::Plan>,
    /// Tested at completion.
    #[serde(default, skip_serializing_if = "is_default")]
    pub condition: WriteCondition,
    /// Whether it was begun by a key that may not undercut the default retention.
    #[serde(default, skip_serializing_if = "is_default")]
    pub keeps_default: bool,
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

/// A run of an object's bytes: the whole of it, one part or one append.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Segment {
    pub number: u16,
    pub size: u64,
    /// Makes the segment's key and chunk checksums its own.
    #[serde(with = "hex")]
    pub salt: [u8; 16],
    /// `None` when the bytes are in the catalog.
    #[serde(default, skip_serializing_if = "is_default")]
    pub blob: Option<Blob>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub part: Option<Part>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Part {
    pub digests: Digests,
    pub modified: Millis,
}

/// A file on one of the volumes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Blob {
    /// The volume, by the class it is for. `Standard` is the data directory.
    pub tier: StorageClass,
    #[serde(with = "hex")]
    pub name: [u8; 16],
}

/// A notification that waits to be delivered.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Event {
    pub id: String,
    pub payload: String,
    pub attempts: u32,
}

impl Version {
    /// Keeps a damaged version listed, locked and replaceable. Were it hidden, a sync tool would take it for
    /// deleted, and remove its own good copy.
    pub(super) fn damaged(key: String, id: String, place: Place, locked_until: Option<Millis>) -> Self {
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

    pub fn check_intact(&self) -> Result<()> {
        let is_damaged = self.object.as_ref().is_some_and(|object| object.shape == Shape::Damaged);
        if is_damaged { Err(Error::damaged("its catalog record fails its checksum")) } else { Ok(()) }
    }

    /// When the version has expired and nothing locks it any longer.
    pub fn due_for_removal(&self) -> Option<Millis> {
        self.expires().map(|expires| expires.max(self.locked_until().unwrap_or(expires)))
    }

    /// When the version's own expiry falls, whether or not a lock postpones it.
    pub fn expires(&self) -> Option<Millis> {
        let days = self.object.as_ref()?.attributes.expires_days?;
        Some(self.modified.plus_days(days).next_midnight())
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

impl Attributes {
    /// Without the text that its uploader gave, which no listing shows and which may be long.
    pub fn brief(self) -> Self {
        Self { description: Description::default(), tags: Pairs::new(), acl: Acl::default(), ..self }
    }
}

impl Usage {
    pub fn adjust(&mut self, added: u64, freed: u64) {
        self.bytes = (self.bytes + added).saturating_sub(freed);
    }
}

impl Description {
    pub fn content_type(&self) -> &str {
        self.headers.get("content-type").map_or("binary/octet-stream", String::as_str)
    }
}
