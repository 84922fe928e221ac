//! Resolves a request to the one operation that it names.

use std::collections::HashMap;
use std::sync::LazyLock;

use super::dialect::Dialect;
use super::head::Head;
use crate::error::{Code, Error, Result};

#[derive(Clone, Copy, PartialEq)]
enum Target {
    Service,
    Bucket,
    Object,
}

macro_rules! operations {
    ($($name:ident = $method:literal $target:ident $($selector:literal)|+,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Operation {
            $($name,)*
            /// Told from the operation without "Copy" by a header, not by the request line.
            CopyObject,
            UploadPartCopy,
            Preflight,
            ApiVersion,
        }

        impl Operation {
            pub const ALL: &[Self] =
                &[$(Self::$name,)* Self::CopyObject, Self::UploadPartCopy, Self::Preflight, Self::ApiVersion];

            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$name => stringify!($name),)*
                    Self::CopyObject => "CopyObject",
                    Self::UploadPartCopy => "UploadPartCopy",
                    Self::Preflight => "Preflight",
                    Self::ApiVersion => "ApiVersion",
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
}

/// Parameters that refine an operation, and that OBS and V2 signatures cover.
const MODIFIERS: &str = "partNumber position versionId attname response-cache-control response-content-disposition \
    response-content-encoding response-content-language response-content-type response-expires x-obs-security-token";

/// Sub-resources of operations that are out of scope. Those signatures cover them too.
const UNSUPPORTED: &str = "accelerate analytics backtosource bucketstatus customdomain defaultObjectAcl deletebucket \
    directcoldaccess dispolicy fileinterface inventory length lifecycle logging metrics mirrorbacktosource modify name \
    notification obsalias obsbucketalias obscompresspolicy obsworkflowtriggerpolicy policy policystatus \
    publicaccessblock quota rename replication requestPayment select select-type storageinfo torrent truncate website \
    x-image-process x-image-save-bucket x-image-save-object x-obs-accesslabel x-oss-process x-workflow-execution-state \
    x-workflow-execution-type x-workflow-graph-name x-workflow-limit x-workflow-next-marker x-workflow-prefix \
    x-workflow-start x-workflow-template-name";

/// Out of scope too, and newer than those signatures.
const UNSUPPORTED_UNSIGNED: &str = "abac intelligent-tiering metadataConfiguration metadataTable ownershipControls \
    renameObject session";

/// Parameters that carry a credential or a listing's options, or that SDKs add for their own use.
const ORDINARY: &str = "AccessKeyId AWSAccessKeyId Expires Signature content-type content-md5 x-id bucket-region \
    continuation-token delimiter encoding-type fetch-owner key-marker list-type marker max-buckets max-keys max-parts \
    max-uploads part-number-marker prefix start-after upload-id-marker version-id-marker";

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// Chooses the operation. Holds the name as [`ROUTES`] spells it.
    Selector(&'static str),
    Modifier,
    Unsupported {
        signed: bool,
    },
    Ordinary,
}

fn kind(name: &str) -> Option<Kind> {
    static KINDS: LazyLock<HashMap<String, Kind>> = LazyLock::new(|| {
        let selectors = ROUTES.iter().flat_map(|route| route.2).map(|name| (*name, Kind::Selector(name)));
        let lists = [
            (MODIFIERS, Kind::Modifier),
            (UNSUPPORTED, Kind::Unsupported { signed: true }),
            (UNSUPPORTED_UNSIGNED, Kind::Unsupported { signed: false }),
            (ORDINARY, Kind::Ordinary),
        ];
        let others = lists.into_iter().flat_map(|(names, kind)| names.split(' ').map(move |name| (name, kind)));
        let all = selectors.chain(others).filter(|(name, _)| !name.is_empty());
        all.map(|(name, kind)| (name.to_ascii_lowercase(), kind)).collect()
    });
    let name = name.to_ascii_lowercase();
    KINDS.get(&name).copied().or(Dialect::of_name(&name).map(|_| Kind::Ordinary))
}

/// Whether OBS and V2 signatures cover a parameter. All that choose an operation are, or one signed request
/// could be replayed as another.
pub fn is_sub_resource(name: &str) -> bool {
    matches!(kind(name), Some(Kind::Selector(_) | Kind::Modifier | Kind::Unsupported { signed: true }))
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
        let selector = selector(head, target)?;
        let route = ROUTES.iter().find(|route| (route.0, route.1) == (method, target) && route.2.contains(&selector));
        let Some(&(.., operation)) = route else {
            let exists = ROUTES.iter().any(|route| route.1 == target && route.2.contains(&selector));
            return Err(if exists {
                Code::MethodNotAllowed.because("This method does not apply to this resource.")
            } else {
                unsupported(selector)
            });
        };
        operation.check_modifiers(head)?;
        Ok(operation)
    }

    /// The operation that this one becomes when the request names a source to copy from.
    pub fn with_copy_source(self) -> Result<Self> {
        match self {
            Self::PutObject => Ok(Self::CopyObject),
            Self::UploadPart => Ok(Self::UploadPartCopy),
            _ => Err(Code::InvalidArgument.because("This operation takes no copy source.")),
        }
    }

    /// A modifier that does not apply is refused: ignoring it would act on something other than was meant.
    fn check_modifiers(self, head: &Head) -> Result<()> {
        let creates = matches!(self, Self::PutObject | Self::AppendObject | Self::CreateMultipartUpload);
        let takes_version = !head.key.is_empty() && !creates && head.param("uploadId").is_none();
        let takes_part = matches!(self, Self::UploadPart | Self::GetObject | Self::HeadObject);
        let applies =
            [("versionId", takes_version), ("partNumber", takes_part), ("position", self == Self::AppendObject)];
        match applies.into_iter().find(|(name, applies)| !applies && head.param(name).is_some()) {
            Some((name, _)) => Err(Code::InvalidArgument.because(format!("{} takes no {name}.", self.name()))),
            None => Ok(()),
        }
    }
}

fn selector(head: &Head, target: Target) -> Result<&'static str> {
    let reads_object = target == Target::Object && matches!(head.method.as_str(), "GET" | "HEAD");
    let mut found = "";
    for (name, value) in &head.query {
        match kind(name) {
            Some(Kind::Selector(selector)) if found.is_empty() || found == selector => found = selector,
            Some(Kind::Selector(_)) => return Err(Code::InvalidArgument.because("The query names two operations.")),
            Some(Kind::Unsupported { .. }) => return Err(unsupported(name)),
            None if head.method == "DELETE" => {
                return Err(Code::InvalidArgument.because(format!("DELETE takes no parameter {name:?}.")));
            }
            // An unknown bare name is a sub-resource that is newer than this server, or a link's cache buster.
            None if value.as_ref().is_none_or(String::is_empty) && !reads_object => return Err(unsupported(name)),
            _ => {}
        }
    }
    Ok(found)
}

fn unsupported(name: &str) -> Error {
    Code::NotImplemented.because(format!("This server does not implement {name:?} here."))
}
