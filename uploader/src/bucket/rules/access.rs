//! Who may do what. A request must pass three gates: its key's role, its key's prefix, and the ACL.

use stowage_crds::settings::Role;

use super::caller::{Action, Caller};
use crate::error::{Code, Result};
use crate::model::{BucketRecord, Permission, Upload, Version};

/// What an operation asks of a caller's account, for one object.
#[derive(Clone, Copy)]
pub enum Standing {
    /// Owns the object, or is granted this on it.
    Granted(Permission),
    /// Owns the object or the bucket.
    Owner,
    BucketOwner,
}

/// One caller's rights in one bucket.
#[derive(Clone, Copy)]
pub struct Access<'a> {
    pub record: &'a BucketRecord,
    pub caller: &'a Caller,
}

impl<'a> Access<'a> {
    pub fn is_owner(self) -> bool {
        self.caller.is(&self.record.owner)
    }

    pub fn is_granted(self, permission: Permission) -> bool {
        self.is_owner() || self.caller.holds(permission, &self.record.acl.grants)
    }

    pub fn require(self, action: Action, key: &str, permission: Permission) -> Result<()> {
        self.caller.may(action, key)?;
        denied_unless(self.is_granted(permission))
    }

    /// Whether the caller is an Admin of the owner's account.
    pub fn is_administered(self) -> bool {
        self.is_owner() && self.caller.role() == Some(Role::Admin)
    }

    pub fn has_standing(self, standing: Standing, version: &Version) -> bool {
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
    pub fn may_read(self, version: &Version) -> bool {
        self.caller.may(Action::Read, &version.key).is_ok()
            && self.has_standing(Standing::Granted(Permission::Read), version)
    }

    /// Tags and locks are for owners only, whatever the ACL grants.
    pub fn may_see_tags_and_lock(self, version: &Version) -> bool {
        self.has_standing(Standing::Owner, version)
    }

    /// The account that owns what this caller uploads.
    pub fn uploader(self) -> &'a str {
        self.caller.account().unwrap_or(&self.record.owner)
    }

    /// Fails if the caller takes the bucket for another account's.
    pub fn check_owner(self, expected: Option<&str>) -> Result<()> {
        let is_expected = expected.is_none_or(|owner| owner == self.record.owner);
        Code::AccessDenied.unless(is_expected, "The bucket does not have the expected owner.")
    }

    /// For HEAD, and for asking where the bucket is: clients do both before they upload.
    pub fn check_visible(self) -> Result<()> {
        let uploads_here = self.caller.0.is_some() && self.is_granted(Permission::Write);
        denied_unless(uploads_here || self.is_granted(Permission::Read))
    }

    pub fn check_may_upload(self, key: &str) -> Result<()> {
        self.require(Action::Upload, key, Permission::Write)
    }

    pub fn check_may_continue(self, upload: &Upload) -> Result<()> {
        let allowed = match self.caller.role() {
            None | Some(Role::Upload) => upload.initiator.as_deref() == self.caller.key_id(),
            Some(_) => self.caller.is(&upload.owner) || self.is_owner(),
        };
        Code::AccessDenied.unless(allowed, "This multipart upload is someone else's.")
    }

    /// Fails unless the caller may delete at least some keys.
    pub fn check_may_delete(self) -> Result<()> {
        self.caller.role_allows(Action::Change)?;
        denied_unless(self.is_granted(Permission::Write))
    }

    /// Fails unless the caller may change the bucket's settings.
    pub fn check_configurable(self) -> Result<()> {
        self.caller.may(Action::Administer, "")?;
        denied_unless(self.is_owner())
    }

    /// Whether a request to bypass GOVERNANCE retention counts.
    pub fn bypasses(self, asked: bool) -> bool {
        asked && self.is_administered()
    }
}

pub fn denied_unless(allowed: bool) -> Result<()> {
    // Amazon's words, which some clients match.
    Code::AccessDenied.unless(allowed, "Access Denied")
}
