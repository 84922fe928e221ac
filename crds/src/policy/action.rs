//! What a policy can allow or deny.

use super::pattern::Pattern;

macro_rules! actions {
    (on objects { $($object:ident)* } on buckets { $($bucket:ident)* }) => {
        /// Named as policies name it, in any case.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Action {
            $($object,)*
            $($bucket,)*
        }

        const NAMES: &[(Action, &str)] =
            &[$((Action::$object, stringify!($object)),)* $((Action::$bucket, stringify!($bucket)),)*];
        pub(super) const ON_OBJECTS: Actions = Actions::of(&[$(Action::$object),*]);
        pub(super) const ON_BUCKETS: Actions = Actions::of(&[$(Action::$bucket),*]);
    };
}

actions! {
    on objects {
        GetObject GetObjectVersion GetObjectAttributes GetObjectVersionAttributes PutObject DeleteObject
        DeleteObjectVersion GetObjectAcl GetObjectVersionAcl PutObjectAcl PutObjectVersionAcl GetObjectTagging
        GetObjectVersionTagging PutObjectTagging PutObjectVersionTagging DeleteObjectTagging
        DeleteObjectVersionTagging GetObjectRetention PutObjectRetention GetObjectLegalHold PutObjectLegalHold
        BypassGovernanceRetention RestoreObject ModifyObjectMetadata AbortMultipartUpload ListMultipartUploadParts
    }
    on buckets {
        ListBucket ListBucketVersions ListBucketMultipartUploads HeadBucket GetBucketLocation GetBucketStorage
        GetBucketQuota DeleteBucket GetBucketAcl PutBucketAcl GetBucketVersioning PutBucketVersioning
        GetBucketObjectLockConfiguration PutBucketObjectLockConfiguration GetBucketCors PutBucketCors
        GetEncryptionConfiguration PutEncryptionConfiguration GetBucketStoragePolicy PutBucketStoragePolicy
        GetBucketTagging PutBucketTagging DeleteBucketTagging GetBucketPolicy PutBucketPolicy DeleteBucketPolicy
        GetBucketPolicyStatus GetBucketPublicAccessBlock PutBucketPublicAccessBlock GetLifecycleConfiguration
        PutLifecycleConfiguration GetBucketWebsite PutBucketWebsite DeleteBucketWebsite
    }
}

impl Action {
    pub fn is_on_object(self) -> bool {
        ON_OBJECTS.has(self)
    }

    /// What it is called when the request names a version.
    #[must_use]
    pub fn on_version(self) -> Self {
        match self {
            Self::GetObject => Self::GetObjectVersion,
            Self::GetObjectAttributes => Self::GetObjectVersionAttributes,
            Self::DeleteObject => Self::DeleteObjectVersion,
            Self::GetObjectAcl => Self::GetObjectVersionAcl,
            Self::PutObjectAcl => Self::PutObjectVersionAcl,
            Self::GetObjectTagging => Self::GetObjectVersionTagging,
            Self::PutObjectTagging => Self::PutObjectVersionTagging,
            Self::DeleteObjectTagging => Self::DeleteObjectVersionTagging,
            other => other,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Actions(u128);

impl Actions {
    pub const NONE: Self = Self(0);
    pub const ALL: Self = ON_OBJECTS.or(ON_BUCKETS);

    pub const fn of(actions: &[Action]) -> Self {
        match actions {
            [first, rest @ ..] => Self(1 << *first as u32).or(Self::of(rest)),
            [] => Self::NONE,
        }
    }

    /// Those that a name such as `s3:Get*` stands for.
    pub fn parse(text: &str) -> Result<Self, String> {
        let lower = text.to_ascii_lowercase();
        let pattern = Pattern::with_wildcards(lower.strip_prefix("s3:").unwrap_or(&lower))?;
        let named = NAMES.iter().filter(|(_, name)| pattern.matches(&name.to_ascii_lowercase(), None));
        let actions = named.fold(Self::NONE, |all, (action, _)| all.or(Self::of(&[*action])));
        if actions == Self::NONE { Err(format!("{text:?} is no action that Stowage evaluates")) } else { Ok(actions) }
    }

    pub const fn or(self, others: Self) -> Self {
        Self(self.0 | others.0)
    }

    pub const fn without(self, others: Self) -> Self {
        Self(self.0 & !others.0)
    }

    pub fn has(self, action: Action) -> bool {
        self.0 & 1 << action as u32 != 0
    }

    pub fn meets(self, others: Self) -> bool {
        self.0 & others.0 != 0
    }
}
