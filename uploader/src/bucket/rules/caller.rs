//! Who is asking, and what their key's role and prefix allow.

use std::sync::Arc;

use stowage_crds::config::AccessKey;
use stowage_crds::policy::Identity;
use stowage_crds::settings::Role;

use crate::error::{Code, Result};
use crate::model::{Grant, Grantee, Permission};

/// The access key that signed a request, or none for an anonymous one.
#[derive(Clone, Default)]
pub struct Caller(pub Option<Arc<AccessKey>>);

/// What roles are defined in terms of.
#[derive(Clone, Copy, PartialEq)]
pub enum Need {
    Upload,
    Read,
    Change,
    Administer,
}

impl Caller {
    pub fn account(&self) -> Option<&str> {
        self.0.as_ref().map(|key| key.account.as_str())
    }

    pub fn key_id(&self) -> Option<&str> {
        self.0.as_ref().map(|key| key.id.as_str())
    }

    /// Who a policy takes it for.
    pub fn identity(&self) -> Option<Identity<'_>> {
        self.0.as_ref().map(|key| Identity { account: &key.account, user: key.name.as_ref().unwrap_or(&key.id) })
    }

    /// Fails if the caller takes its key for another account's.
    pub fn check_account(&self, expected: Option<&str>) -> Result<()> {
        Code::AccessDenied.unless(expected.is_none_or(|owner| self.is(owner)), "The key is not the expected owner's.")
    }

    pub fn role(&self) -> Option<Role> {
        self.0.as_ref().map(|key| key.role)
    }

    pub fn only_uploads(&self) -> bool {
        self.role() == Some(Role::Upload)
    }

    pub fn is(&self, account: &str) -> bool {
        self.account() == Some(account)
    }

    /// Checks the role, and that `key`, an object's key or a listing's prefix, is within the prefix.
    pub fn may(&self, need: Need, key: &str) -> Result<()> {
        self.role_allows(need)?;
        let prefix = self.0.as_ref().and_then(|access_key| access_key.prefix.as_deref());
        let Some(prefix) = prefix.filter(|prefix| !key.starts_with(prefix)) else { return Ok(()) };
        Err(Code::AccessDenied
            .because(format!("Access Denied: this key is confined to keys that begin with {prefix:?}.")))
    }

    pub fn role_allows(&self, need: Need) -> Result<()> {
        match (self.role(), need) {
            // An anonymous caller has no role, and only what is granted to everyone.
            (None | Some(Role::Admin), _)
            | (Some(Role::ReadWrite), Need::Upload | Need::Read | Need::Change)
            | (Some(Role::Read), Need::Read)
            | (Some(Role::Upload), Need::Upload) => Ok(()),
            (Some(role), _) => {
                Err(Code::AccessDenied.because(format!("Access Denied: a key of role {role:?} may not do this.")))
            }
        }
    }

    /// `origin` is the key of the object that is being copied, if any.
    pub fn may_write(&self, key: &str, origin: Option<&str>) -> Result<()> {
        self.may(Need::Upload, key)?;
        origin.map_or(Ok(()), |origin| self.may(Need::Read, origin))
    }

    pub(super) fn holds<'a>(&self, permission: Permission, grants: impl IntoIterator<Item = &'a Grant>) -> bool {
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
