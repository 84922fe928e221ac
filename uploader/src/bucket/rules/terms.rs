//! What each action takes: a role, and a standing unless the policy allows it.

use stowage_crds::policy::Action;

use super::caller::Need;
use crate::model::Permission;

/// What an action asks of a caller's account.
#[derive(Clone, Copy)]
pub enum Standing {
    /// Owns the bucket, or is granted this on it.
    OnBucket(Permission),
    /// Owns the object, or is granted this on it.
    OnObject(Permission),
    /// Owns the object or the bucket.
    Owner,
    BucketOwner,
}

/// Whom a policy can allow an action, besides the owner's account.
#[derive(Clone, Copy)]
pub enum Reach {
    Anyone,
    /// An anonymous caller has no role to bound it, and could lock or reconfigure for good.
    Accounts,
    /// It would lift WORM, or hand over the bucket.
    Nobody,
}

pub fn terms(action: Action) -> (Need, Standing) {
    use Action as A;
    use Standing::{BucketOwner, OnBucket, OnObject, Owner};
    match action {
        A::PutObject | A::AbortMultipartUpload | A::ListMultipartUploadParts => {
            (Need::Upload, OnBucket(Permission::Write))
        }
        A::GetObject => (Need::Read, OnObject(Permission::Read)),
        A::GetObjectAcl => (Need::Read, OnObject(Permission::ReadAcl)),
        A::GetObjectTagging | A::GetObjectRetention | A::GetObjectLegalHold => (Need::Read, Owner),
        A::DeleteObject | A::DeleteObjectVersion => (Need::Change, OnBucket(Permission::Write)),
        A::PutObjectAcl => (Need::Change, OnObject(Permission::WriteAcl)),
        A::PutObjectTagging | A::DeleteObjectTagging | A::RestoreObject | A::ModifyObjectMetadata => {
            (Need::Change, Owner)
        }
        A::PutObjectRetention | A::PutObjectLegalHold => (Need::Change, BucketOwner),
        A::ListBucket | A::ListBucketVersions | A::ListBucketMultipartUploads => {
            (Need::Read, OnBucket(Permission::Read))
        }
        A::GetBucketAcl => (Need::Read, OnBucket(Permission::ReadAcl)),
        A::PutBucketAcl => (Need::Administer, OnBucket(Permission::WriteAcl)),
        A::GetBucketStorage
        | A::GetBucketQuota
        | A::GetBucketVersioning
        | A::GetBucketObjectLockConfiguration
        | A::GetBucketCors
        | A::GetEncryptionConfiguration
        | A::GetBucketStoragePolicy
        | A::GetBucketTagging
        | A::GetBucketPolicy
        | A::GetBucketPolicyStatus
        | A::GetBucketPublicAccessBlock
        | A::GetLifecycleConfiguration
        | A::GetBucketWebsite => (Need::Read, BucketOwner),
        _ => (Need::Administer, BucketOwner),
    }
}

pub fn reach(action: Action) -> Reach {
    use Action as A;
    match action {
        A::BypassGovernanceRetention | A::PutBucketObjectLockConfiguration | A::PutBucketPublicAccessBlock => {
            Reach::Nobody
        }
        _ if is_about_policy(action) => Reach::Nobody,
        A::PutObjectRetention | A::PutObjectLegalHold => Reach::Accounts,
        A::HeadBucket | A::GetBucketLocation => Reach::Anyone,
        _ if terms(action).0 == Need::Administer => Reach::Accounts,
        _ => Reach::Anyone,
    }
}

pub fn is_about_policy(action: Action) -> bool {
    matches!(action, Action::GetBucketPolicy | Action::PutBucketPolicy | Action::DeleteBucketPolicy)
}
