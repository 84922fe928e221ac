//! Who is granted what, on a bucket or an object.

use serde::{Deserialize, Serialize};

use super::is_default;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Acl {
    pub grants: Vec<Grant>,
    /// Whether an object declines the grants that its bucket delivers.
    #[serde(default, skip_serializing_if = "is_default")]
    pub standalone: bool,
}

impl Acl {
    pub fn is_public(&self) -> bool {
        self.grants.iter().any(Grant::is_public)
    }

    /// Whether both grant the same, in whatever order.
    pub fn is_like(&self, other: &Self) -> bool {
        let within = |some: &Self, all: &Self| some.grants.iter().all(|grant| all.grants.contains(grant));
        self.standalone == other.standalone && within(self, other) && within(other, self)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Grant {
    pub grantee: Grantee,
    pub permission: Permission,
    /// Whether a bucket's grant also applies to its objects.
    #[serde(default, skip_serializing_if = "is_default")]
    pub delivered: bool,
}

impl Grant {
    /// As on Amazon, a grant to all accounts counts as public.
    pub fn is_public(&self) -> bool {
        !matches!(self.grantee, Grantee::Account(_))
    }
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
