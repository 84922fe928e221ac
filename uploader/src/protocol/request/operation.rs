//! Resolves a request to the one operation that it names.

use super::fields::Fields;
use super::head::Head;
use super::sub_resources::{self, Kind, unsupported};
use crate::error::{Code, Result};

#[derive(Clone, Copy, PartialEq)]
enum Target {
    Service,
    Bucket,
    Object,
}

macro_rules! operations {
    ($($name:ident = $method:literal $target:ident $($selector:literal)|+,)* ; $($unrouted:ident,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Operation {
            $($name,)*
            $($unrouted,)*
        }

        impl Operation {
            pub const ALL: &[Self] = &[$(Self::$name,)* $(Self::$unrouted,)*];

            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$name => stringify!($name),)*
                    $(Self::$unrouted => stringify!($unrouted),)*
                }
            }
        }

        /// Method, target, and the sub-resources that select the operation.
        const ROUTES: &[(&str, Target, &[&str], Operation)] =
            &[$(($method, Target::$target, &[$($selector),+], Operation::$name),)*];
    };
}

operations! {
    PutObject = "PUT" Object "",
    PostObject = "POST" Bucket "",
    GetObject = "GET" Object "",
    HeadObject = "HEAD" Object "",
    DeleteObject = "DELETE" Object "",
    DeleteObjects = "POST" Bucket "delete",
    AppendObject = "POST" Object "append",
    RestoreObject = "POST" Object "restore",
    SetObjectMetadata = "PUT" Object "metadata",
    GetObjectAttributes = "GET" Object "attributes",
    GetObjectAcl = "GET" Object "acl",
    PutObjectAcl = "PUT" Object "acl",
    GetObjectTagging = "GET" Object "tagging",
    PutObjectTagging = "PUT" Object "tagging",
    DeleteObjectTagging = "DELETE" Object "tagging",
    GetObjectRetention = "GET" Object "retention",
    PutObjectRetention = "PUT" Object "retention",
    GetObjectLegalHold = "GET" Object "legal-hold",
    PutObjectLegalHold = "PUT" Object "legal-hold",
    CreateMultipartUpload = "POST" Object "uploads",
    UploadPart = "PUT" Object "uploadId",
    CompleteMultipartUpload = "POST" Object "uploadId",
    AbortMultipartUpload = "DELETE" Object "uploadId",
    ListParts = "GET" Object "uploadId",
    ListMultipartUploads = "GET" Bucket "uploads",
    ListObjects = "GET" Bucket "",
    ListObjectVersions = "GET" Bucket "versions",
    ListBuckets = "GET" Service "",
    CreateBucket = "PUT" Bucket "",
    HeadBucket = "HEAD" Bucket "",
    DeleteBucket = "DELETE" Bucket "",
    GetBucketLocation = "GET" Bucket "location",
    GetBucketStorageInfo = "GET" Bucket "storageinfo",
    GetBucketQuota = "GET" Bucket "quota",
    GetBucketAcl = "GET" Bucket "acl",
    PutBucketAcl = "PUT" Bucket "acl",
    GetBucketVersioning = "GET" Bucket "versioning",
    PutBucketVersioning = "PUT" Bucket "versioning",
    GetObjectLockConfiguration = "GET" Bucket "object-lock",
    PutObjectLockConfiguration = "PUT" Bucket "object-lock",
    GetBucketCors = "GET" Bucket "cors",
    PutBucketCors = "PUT" Bucket "cors",
    DeleteBucketCors = "DELETE" Bucket "cors",
    GetBucketEncryption = "GET" Bucket "encryption",
    PutBucketEncryption = "PUT" Bucket "encryption",
    DeleteBucketEncryption = "DELETE" Bucket "encryption",
    GetBucketStorageClass = "GET" Bucket "storageClass" | "storagePolicy",
    PutBucketStorageClass = "PUT" Bucket "storageClass" | "storagePolicy",
    GetBucketTagging = "GET" Bucket "tagging",
    PutBucketTagging = "PUT" Bucket "tagging",
    DeleteBucketTagging = "DELETE" Bucket "tagging",
    GetBucketPolicy = "GET" Bucket "policy",
    PutBucketPolicy = "PUT" Bucket "policy",
    DeleteBucketPolicy = "DELETE" Bucket "policy",
    GetBucketPolicyStatus = "GET" Bucket "policyStatus" | "bucketStatus",
    GetPublicAccessBlock = "GET" Bucket "publicAccessBlock",
    PutPublicAccessBlock = "PUT" Bucket "publicAccessBlock",
    DeletePublicAccessBlock = "DELETE" Bucket "publicAccessBlock",
    GetBucketLifecycle = "GET" Bucket "lifecycle",
    PutBucketLifecycle = "PUT" Bucket "lifecycle",
    DeleteBucketLifecycle = "DELETE" Bucket "lifecycle",
    GetBucketWebsite = "GET" Bucket "website",
    PutBucketWebsite = "PUT" Bucket "website",
    DeleteBucketWebsite = "DELETE" Bucket "website",
    ;
    // Told from the operation without "Copy" by a header, not by the request line.
    CopyObject,
    UploadPartCopy,
    Preflight,
    ApiVersion,
    // Told from a form upload by their parameters.
    AssumeRole,
    AssumeRoleWithWebIdentity,
    // Told by the marks of tus.
    CreateTusUpload,
    HeadTusUpload,
    PatchTusUpload,
    DeleteTusUpload,
}

impl Operation {
    pub fn of(head: &Head) -> Result<Self> {
        let method = head.method.as_str();
        let target = match (head.bucket.as_str(), head.key.as_str()) {
            ("", _) => Target::Service,
            (_, "") => Target::Bucket,
            _ => Target::Object,
        };
        match method {
            "OPTIONS" => return Ok(Self::Preflight),
            "HEAD" | "GET" if target != Target::Object && head.param("apiversion").is_some() => {
                return Ok(Self::ApiVersion);
            }
            _ => {}
        }
        if head.tus_link().is_some() {
            return Self::on_tus_upload(head);
        }
        let selector = selector(head)?;
        if (method, selector) == ("PUT", "quota") {
            return Err(Code::NotImplemented.because("A quota is declared in the bucket's limits, not set by a call."));
        }
        let route = ROUTES.iter().find(|route| (route.0, route.1) == (method, target) && route.2.contains(&selector));
        match route {
            Some(&(.., operation)) => Ok(operation),
            None if ROUTES.iter().any(|route| route.1 == target && route.2.contains(&selector)) => {
                Err(Code::MethodNotAllowed.because("This method does not apply to this resource."))
            }
            None => Err(unsupported(selector)),
        }
    }

    fn on_tus_upload(head: &Head) -> Result<Self> {
        match head.header("x-http-method-override").as_deref().unwrap_or(head.method.as_str()) {
            "HEAD" => Ok(Self::HeadTusUpload),
            "PATCH" => Ok(Self::PatchTusUpload),
            "DELETE" => Ok(Self::DeleteTusUpload),
            _ => Err(Code::MethodNotAllowed.because("A tus upload's URL takes HEAD, PATCH and DELETE.")),
        }
    }

    /// The operation that this one becomes by the request's options.
    #[must_use]
    pub fn refined_by(self, fields: &Fields, has_body: bool) -> Self {
        // A copy whose source was left unset must fail, and not empty its target.
        let copies = fields.find("x-amz-copy-source").is_some_and(|source| source.is_given() || !has_body);
        match self {
            Self::PutObject if copies => Self::CopyObject,
            Self::UploadPart if copies => Self::UploadPartCopy,
            Self::PutObject if fields.option("write-offset-bytes").is_some() => Self::AppendObject,
            Self::PostObject if fields.find("tus-resumable").is_some() => Self::CreateTusUpload,
            other => other,
        }
    }

    pub fn is_read(self) -> bool {
        matches!(
            self,
            Self::Preflight
                | Self::ApiVersion
                | Self::AssumeRole
                | Self::AssumeRoleWithWebIdentity
                | Self::HeadTusUpload
        ) || ROUTES.iter().any(|(method, .., operation)| *operation == self && ["GET", "HEAD"].contains(method))
    }
}

fn selector(head: &Head) -> Result<&'static str> {
    let mut selector = "";
    for (name, value) in &head.query {
        let found = sub_resources::find(name);
        let Some(found) = found.filter(|found| !found.is_namesake(value.as_deref(), head)) else {
            continue;
        };
        match found.kind {
            Kind::Served(_) if selector.is_empty() || selector == found.name => selector = found.name,
            Kind::Served(_) => return Err(Code::InvalidArgument.because("The query names two operations.")),
            Kind::Unsupported(_) => return Err(unsupported(name)),
            Kind::Modifier | Kind::Argument => {}
        }
    }
    Ok(selector)
}
