//! Turns the ACL that a request asks for into grants.

use std::collections::HashSet;

use stowage_crds::settings::CannedAcl;

use crate::error::{Code, Result};
use crate::model::{Acl, BucketRecord, Grant, Grantee, Permission};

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
pub enum Resource<'a> {
    Bucket,
    Object { bucket_owner: &'a str },
}

pub fn canned(name: CannedAcl, owner: &str, resource: Resource) -> Acl {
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

/// `accounts` are those that the configuration knows.
pub fn resolve(request: AclRequest, owner: &str, resource: Resource, accounts: &HashSet<String>) -> Result<Acl> {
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
            && !accounts.contains(account)
        {
            return Err(Code::InvalidArgument.because(format!("No account is called {account:?}.")));
        }
    }
    Ok(acl)
}

/// A condition on the canned ACL would mean nothing if grants could come beside it. Amazon always refuses the pair.
pub fn check_one_way(bucket: &BucketRecord, request: &AclRequest) -> Result<()> {
    let is_both = matches!(request, AclRequest::Shorthand(Some(_), grants) if !grants.is_empty());
    Code::InvalidRequest.unless(
        !is_both || bucket.settings.policy.is_none(),
        "In a bucket with a policy, give a canned ACL or grants, not both.",
    )
}

pub fn check_not_public(bucket: &BucketRecord, acl: &Acl) -> Result<()> {
    Code::AccessDenied.unless(
        !bucket.settings.block_public_acls || !acl.is_public(),
        "Access Denied: the ACL is public, and the bucket has blockPublicAcls.",
    )
}
