//! Who may do what. A request must pass three gates: its key's role, its key's prefix, and the ACL.

use std::sync::Arc;

use stowage_crds::config::AccessKey;
use stowage_crds::settings::Role;

use super::Bucket;
use crate::error::{Code, Result};
use crate::store::records::{Grant, Grantee, Permission, Version};

/// The access key that signed a request, or none for an anonymous one.
#[derive(Clone, Default)]
pub struct Caller(pub Option<Arc<AccessKey>>);

/// What roles are defined in terms of.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Action {
    Upload,
    Read,
    Change,
    Administer,
}

/// What an operation asks of a caller's account, for one object.
#[derive(Clone, Copy)]
pub(super) enum Standing {
    /// Owns the object, or is granted this on it.
    Granted(Permission),
    /// Owns the object or the bucket.
    Owner,
    BucketOwner,
}

impl Caller {
    pub fn account(&self) -> Option<&str> {
        self.0.as_ref().map(|key| key.account.as_str())
    }

    pub fn key_id(&self) -> Option<&str> {
        self.0.as_ref().map(|key| key.id.as_str())
    }

    /// Fails if the caller takes its key for another account's.
    pub fn check_account(&self, expected: Option<&str>) -> Result<()> {
        Code::AccessDenied.unless(expected.is_none_or(|owner| self.is(owner)), "The key is not the expected owner's.")
    }

    pub(super) fn role(&self) -> Option<Role> {
        self.0.as_ref().map(|key| key.role)
    }

    pub(super) fn only_uploads(&self) -> bool {
        self.role() == Some(Role::Upload)
    }

    pub(super) fn is(&self, account: &str) -> bool {
        self.account() == Some(account)
    }

    /// Checks the role, and that `key`, an object's key or a listing's prefix, is within the prefix.
    pub(super) fn may(&self, action: Action, key: &str) -> Result<()> {
        self.role_allows(action)?;
        let prefix = self.0.as_ref().and_then(|access_key| access_key.prefix.as_deref()).unwrap_or_default();
        if key.starts_with(prefix) {
            return Ok(());
        }
        Err(Code::AccessDenied
            .because(format!("Access Denied: this key is confined to keys that begin with {prefix:?}.")))
    }

    pub(super) fn role_allows(&self, action: Action) -> Result<()> {
        match (self.role(), action) {
            // An anonymous caller has no role, and only what ACLs grant to everyone.
            (None | Some(Role::Admin), _)
            | (Some(Role::ReadWrite), Action::Upload | Action::Read | Action::Change)
            | (Some(Role::Read), Action::Read)
            | (Some(Role::Upload), Action::Upload) => Ok(()),
            (Some(role), _) => {
                Err(Code::AccessDenied.because(format!("Access Denied: a key of role {role:?} may not do this.")))
            }
        }
    }

    fn holds<'a>(&self, permission: Permission, grants: impl IntoIterator<Item = &'a Grant>) -> bool {
        grants.into_iter().any(|grant| {
            let included = match &grant.grantee {
                Grantee::Account(account) => self.is(account),
                Grantee::Authenticated => self.0.is_some(),
                Grantee::Everyone => true,
            };
            included && [permission, Permission::FullControl].contains(&grant.permission)
        })
    }
}

impl Bucket {
    pub(super) fn is_owner(&self) -> bool {
        self.caller.is(&self.record.owner)
    }

    pub(super) fn is_granted(&self, permission: Permission) -> bool {
        self.is_owner() || self.caller.holds(permission, &self.record.acl.grants)
    }

    pub(super) fn require(&self, action: Action, key: &str, permission: Permission) -> Result<()> {
        self.caller.may(action, key)?;
        denied_unless(self.is_granted(permission))
    }

    /// Whether the caller is an Admin of the owner's account.
    pub(super) fn is_administered(&self) -> bool {
        self.is_owner() && self.caller.role() == Some(Role::Admin)
    }

    pub(super) fn has_standing(&self, standing: Standing, version: &Version) -> bool {
        match (standing, &version.object) {
            (Standing::Granted(permission), Some(object)) => {
                let acl = &object.attributes.acl;
                let delivered = self.record.acl.grants.iter().filter(|grant| grant.delivered && !acl.standalone);
                self.caller.is(&version.owner) || self.caller.holds(permission, acl.grants.iter().chain(delivered))
            }
            (Standing::Granted(_) | Standing::Owner, _) => self.caller.is(&version.owner) || self.is_owner(),
            (Standing::BucketOwner, _) => self.is_owner(),
        }
    }

    /// Whether the caller may learn of a version's content, by its digests for instance.
    pub fn may_read(&self, version: &Version) -> bool {
        self.caller.may(Action::Read, &version.key).is_ok()
            && self.has_standing(Standing::Granted(Permission::Read), version)
    }

    /// Tags and locks are for owners only, whatever the ACL grants.
    pub fn may_see_tags_and_lock(&self, version: &Version) -> bool {
        self.has_standing(Standing::Owner, version)
    }

    /// The account that owns what this caller uploads.
    pub(super) fn uploader(&self) -> &str {
        self.caller.account().unwrap_or(&self.record.owner)
    }

    /// Fails if the caller takes the bucket for another account's.
    pub fn check_owner(&self, expected: Option<&str>) -> Result<()> {
        let is_expected = expected.is_none_or(|owner| owner == self.record.owner);
        Code::AccessDenied.unless(is_expected, "The bucket does not have the expected owner.")
    }

    /// For HEAD, and for asking where the bucket is: clients do both before they upload.
    pub fn check_visible(&self) -> Result<()> {
        let uploads_here = self.caller.0.is_some() && self.is_granted(Permission::Write);
        denied_unless(uploads_here || self.is_granted(Permission::Read))
    }
}

pub(super) fn denied_unless(allowed: bool) -> Result<()> {
    // Amazon's words, which some clients match.
    Code::AccessDenied.unless(allowed, "Access Denied")
}
