//! Turns the ACL that a request asks for into grants.

use stowage_crds::settings::CannedAcl;

use super::{Bucket, Buckets};
use crate::error::{Code, Result};
use crate::store::records::{Acl, Grant, Grantee, Permission};

const MOST_GRANTS: usize = 100;

#[derive(Clone)]
pub enum AclRequest {
    /// A canned ACL and further grants, on top of the owner's full control.
    Shorthand(Option<CannedAcl>, Vec<Grant>),
    Exact(Acl),
}

impl Default for AclRequest {
    fn default() -> Self {
        Self::Shorthand(None, Vec::new())
    }
}

impl AclRequest {
    pub fn is_unspecified(&self) -> bool {
        matches!(self, Self::Shorthand(None, grants) if grants.is_empty())
    }
}

/// What an ACL is for.
#[derive(Clone, Copy)]
pub(super) enum Resource<'a> {
    Bucket,
    Object { bucket_owner: &'a str },
}

pub(super) fn canned(name: CannedAcl, owner: &str, resource: Resource) -> Acl {
    use CannedAcl::{
        AuthenticatedRead, BucketOwnerFullControl, BucketOwnerRead, PublicRead, PublicReadDelivered, PublicReadWrite,
        PublicReadWriteDelivered,
    };
    let grant = |grantee, permission| Grant { grantee, permission, delivered: false };
    let delivered = matches!((name, resource), (PublicReadDelivered | PublicReadWriteDelivered, Resource::Bucket));
    let public_read = Grant { delivered, ..grant(Grantee::Everyone, Permission::Read) };
    let mut grants = match (name, resource) {
        (PublicRead | PublicReadDelivered, _) => vec![public_read],
        (PublicReadWrite | PublicReadWriteDelivered, _) => {
            vec![public_read, grant(Grantee::Everyone, Permission::Write)]
        }
        (AuthenticatedRead, _) => vec![grant(Grantee::Authenticated, Permission::Read)],
        (BucketOwnerRead | BucketOwnerFullControl, Resource::Object { bucket_owner }) if bucket_owner != owner => {
            let permission = if name == BucketOwnerRead { Permission::Read } else { Permission::FullControl };
            vec![grant(Grantee::Account(bucket_owner.to_owned()), permission)]
        }
        _ => Vec::new(),
    };
    grants.push(grant(Grantee::Account(owner.to_owned()), Permission::FullControl));
    Acl { grants, standalone: false }
}

impl Acl {
    /// Whether both grant the same, in whatever order.
    pub(super) fn is_like(&self, other: &Self) -> bool {
        let within = |some: &Self, all: &Self| some.grants.iter().all(|grant| all.grants.contains(grant));
        self.standalone == other.standalone && within(self, other) && within(other, self)
    }
}

impl Bucket {
    pub(super) fn object_acl(&self, request: AclRequest, owner: &str) -> Result<Acl> {
        let acl = self.service.resolve_acl(request, owner, Resource::Object { bucket_owner: &self.record.owner })?;
        self.check_not_public(&acl).map(|()| acl)
    }

    /// As on Amazon, a grant to all accounts counts as public.
    pub(super) fn check_not_public(&self, acl: &Acl) -> Result<()> {
        let is_private = || acl.grants.iter().all(|grant| matches!(grant.grantee, Grantee::Account(_)));
        Code::AccessDenied.unless(
            !self.record.settings.block_public_acls || is_private(),
            "Access Denied: the ACL is public, and the bucket has blockPublicAcls.",
        )
    }
}

impl Buckets {
    pub(super) fn resolve_acl(&self, request: AclRequest, owner: &str, resource: Resource) -> Result<Acl> {
        let acl = match request {
            AclRequest::Exact(acl) => acl,
            AclRequest::Shorthand(name, mut grants) => {
                let mut acl = canned(name.unwrap_or_default(), owner, resource);
                grants.retain(|grant| !acl.grants.contains(grant));
                acl.grants.extend(grants);
                acl
            }
        };
        Code::InvalidArgument.unless(acl.grants.len() <= MOST_GRANTS, "An ACL holds at most 100 grants.")?;
        for grant in &acl.grants {
            if let Grantee::Account(account) = &grant.grantee
                && account != owner
                && !self.configured.load().accounts.contains(account)
            {
                return Err(Code::InvalidArgument.because(format!("No account is called {account:?}.")));
            }
        }
        Ok(acl)
    }
}
