//! All that a policy can know of a request.

use std::collections::BTreeMap;
use std::net::IpAddr;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::action::Action;
use super::principal::Identity;

pub type Tags = BTreeMap<String, String>;

/// One thing that a request wants to do. A request may raise several.
#[derive(Clone, Copy)]
pub struct Question<'a> {
    /// `None` for an anonymous one.
    pub caller: Option<Identity<'a>>,
    pub context: &'a Context,
    pub action: Action,
    pub bucket: &'a str,
    /// The object's key, or a listing's prefix.
    pub key: &'a str,
    pub version_id: Option<&'a str>,
    pub existing_tags: Option<&'a Tags>,
    pub listing: Option<Listing<'a>>,
}

#[derive(Clone, Copy)]
pub struct Listing<'a> {
    pub delimiter: &'a str,
    pub limit: usize,
}

/// How a request came, and what it says.
#[derive(Clone, Debug, Default)]
pub struct Context {
    pub time: Timestamp,
    /// The other end of the connection.
    pub peer: Option<IpAddr>,
    /// The client. `None` if the peer has forwarded the request, and is not believed.
    pub source: Option<IpAddr>,
    pub is_secure: bool,
    /// A value that the dialects spell differently is here in each spelling.
    pub stated: Vec<(Stated, String)>,
    /// The tags that it would set.
    pub tags: Tags,
}

/// What a request can state in a header or a form's field. A multipart upload's record keeps some under these names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Stated {
    UserAgent,
    Referer,
    CopySource,
    MetadataDirective,
    Acl,
    GrantRead,
    GrantWrite,
    GrantReadAcp,
    GrantWriteAcp,
    GrantFullControl,
    StorageClass,
    Encryption,
    /// Its name alone.
    MasterKey,
    CustomerAlgorithm,
    Redirect,
}

impl Stated {
    /// By its option's name, in lower case and without the dialect's prefix.
    pub fn option(name: &str) -> Option<Self> {
        Some(match name {
            "copy-source" => Self::CopySource,
            "metadata-directive" => Self::MetadataDirective,
            "acl" => Self::Acl,
            "grant-read" | "grant-read-delivered" => Self::GrantRead,
            "grant-write" => Self::GrantWrite,
            "grant-read-acp" => Self::GrantReadAcp,
            "grant-write-acp" => Self::GrantWriteAcp,
            "grant-full-control" | "grant-full-control-delivered" => Self::GrantFullControl,
            "storage-class" => Self::StorageClass,
            "server-side-encryption" => Self::Encryption,
            "server-side-encryption-kms-key-id" | "server-side-encryption-aws-kms-key-id" => Self::MasterKey,
            "server-side-encryption-customer-algorithm" => Self::CustomerAlgorithm,
            "website-redirect-location" => Self::Redirect,
            _ => return None,
        })
    }

    pub fn is_grant(self) -> bool {
        use Stated::{GrantFullControl, GrantRead, GrantReadAcp, GrantWrite, GrantWriteAcp};
        matches!(self, GrantRead | GrantWrite | GrantReadAcp | GrantWriteAcp | GrantFullControl)
    }

    /// Whether it is settled when a multipart upload begins, and so holds for its parts too.
    pub fn is_attribute(self) -> bool {
        !matches!(self, Self::UserAgent | Self::Referer | Self::CopySource | Self::MetadataDirective)
    }
}
