//! Who is asking, and what their key's role and prefix allow.

use std::sync::Arc;

use stowage_crds::config::AccessKey;
use stowage_crds::policy::Identity;
use stowage_crds::settings::Role;

use super::session::Session;
use crate::budget::Party;
use crate::error::{Code, Result};
use crate::model::{Grant, Grantee, Origin, Permission};

/// Who signed a request, or nobody for an anonymous one.
#[derive(Clone, Default)]
pub struct Caller(pub Option<Signatory>);

#[derive(Clone)]
pub struct Signatory {
    pub key: Arc<AccessKey>,
    /// Present if the key is a temporary one.
    pub session: Option<Arc<Session>>,
}

impl From<Arc<AccessKey>> for Signatory {
    fn from(key: Arc<AccessKey>) -> Self {
        Self { key, session: None }
    }
}

/// What roles are defined in terms of.
#[derive(Clone, Copy, PartialEq)]
pub enum Need {
    Upload,
    Read,
    Change,
    Administer,
}

impl Caller {
    fn key(&self) -> Option<&AccessKey> {
        self.0.as_ref().map(|signatory| &*signatory.key)
    }

    pub fn session(&self) -> Option<&Session> {
        self.0.as_ref()?.session.as_deref()
    }

    pub fn account(&self) -> Option<&str> {
        self.key().map(|key| key.account.as_str())
    }

    pub fn key_id(&self) -> Option<&str> {
        self.key().map(|key| key.id.as_str())
    }

    /// Who a policy takes it for.
    pub fn identity(&self) -> Option<Identity<'_>> {
        self.key().map(|key| Identity { account: &key.account, user: key.user() })
    }

    /// Whose a multipart upload is. Clients renew temporary credentials in the middle of one.
    pub fn initiator(&self) -> Option<String> {
        let Some(session) = self.session() else { return self.key_id().map(str::to_owned) };
        Some(match &session.definition.origin {
            Origin::Key(id) => id.clone(),
            // No key's id has a slash.
            Origin::Identity(name) => format!("{name}/{}", session.ticket.subject.as_deref().unwrap_or_default()),
        })
    }

    /// Whose share a request counts against. Asking for more credentials must not get anyone more.
    pub fn party(&self, link: Option<&str>) -> Party {
        let Some(session) = self.session() else { return Party::new(self.key_id(), link) };
        let (Origin::Key(name) | Origin::Identity(name)) = &session.definition.origin;
        Party::new(Some(name), link.or(session.ticket.subject.as_deref()).or(self.key_id()))
    }

    /// For the operations that are about no bucket, and which a policy therefore cannot allow.
    pub fn check_not_narrowed(&self) -> Result<()> {
        let is_whole = self.session().is_none_or(|session| session.policy.is_none());
        Code::AccessDenied.unless(is_whole, "Access Denied: no session policy allows this.")
    }

    /// Fails if the caller takes its key for another account's.
    pub fn check_account(&self, expected: Option<&str>) -> Result<()> {
        Code::AccessDenied.unless(expected.is_none_or(|owner| self.is(owner)), "The key is not the expected owner's.")
    }

    pub fn role(&self) -> Option<Role> {
        self.key().map(|key| key.role)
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
        let prefix = self.key().and_then(|access_key| access_key.prefix.as_deref());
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
