//! Everything about an object but its bytes.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use stowage_crds::settings::{RetentionMode, StorageClass};

use super::acl::Acl;
use super::is_default;
use crate::crypto::Envelope;
use crate::error::{Code, Result};
use crate::time::Millis;

pub type Pairs = BTreeMap<String, String>;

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

impl Attributes {
    /// Without the text that its uploader gave, which no listing shows and which may be long.
    pub fn brief(self) -> Self {
        Self { description: Description::default(), tags: Pairs::new(), acl: Acl::default(), ..self }
    }

    /// Until when a `COLD` object is readable, if it is now.
    pub fn restored(&self) -> Option<Millis> {
        self.restored_until.filter(|until| *until > Millis::now())
    }

    pub fn check_restored(&self) -> Result<()> {
        let readable = self.class != StorageClass::Cold || self.restored().is_some();
        Code::InvalidObjectState.unless(readable, "The object is in cold storage. Restore it first.")
    }
}

impl Description {
    pub fn content_type(&self) -> &str {
        self.headers.get("content-type").map_or("binary/octet-stream", String::as_str)
    }

    /// The content type in lower case, without its parameters.
    pub fn media_type(&self) -> String {
        self.content_type().split([';', ',']).next().unwrap_or_default().trim().to_ascii_lowercase()
    }

    /// The bytes that count against the limit on metadata.
    pub fn metadata_size(&self) -> usize {
        self.metadata.iter().chain(&self.persistent_headers).map(|(name, value)| name.len() + value.len()).sum()
    }
}
