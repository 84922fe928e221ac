//! Every option in the references of OBS and Amazon S3 and in the OBS SDKs, for the operations that exist here.
//!
//! An option is refused wherever its sender could believe that it took effect. It is let pass where it has nothing to
//! act on, as an ACL on a read, because many clients send one set of headers with every request.

use super::row::Place::{Element, Field, Header, Member, Parameter, Request};
use super::row::{Operations, Row};
use crate::protocol::request::Operation;
#[cfg_attr(not(test), expect(clippy::enum_glob_use, reason = "the table names most of them"))]
use crate::protocol::request::Operation::*;

pub const ALL: Operations = Operations::of(Operation::ALL);
/// They settle an object's attributes.
pub const UPLOADS: Operations =
    Operations::of(&[PutObject, PostObject, CopyObject, AppendObject, CreateMultipartUpload, CreateTusUpload]);
/// They have fields and a policy.
pub const FORMS: Operations = Operations::of(&[PostObject, CreateTusUpload]);
/// They go to the URL of a tus upload.
pub const RESUMPTIONS: Operations = Operations::of(&[HeadTusUpload, PatchTusUpload, DeleteTusUpload]);
pub const PARTS: Operations = Operations::of(&[UploadPart, UploadPartCopy, CompleteMultipartUpload]);
/// They carry an object's bytes.
pub const BODIES: Operations = Operations::of(&[PutObject, PostObject, AppendObject, UploadPart]);
pub const COPIES: Operations = Operations::of(&[CopyObject, UploadPartCopy]);
pub const DOWNLOADS: Operations = Operations::of(&[GetObject, HeadObject]);
pub const INSPECTIONS: Operations =
    Operations::of(&[GetObjectAttributes, GetObjectAcl, GetObjectTagging, GetObjectRetention, GetObjectLegalHold]);
pub const EDITS: Operations = Operations::of(&[
    SetObjectMetadata,
    RestoreObject,
    PutObjectAcl,
    PutObjectTagging,
    DeleteObjectTagging,
    PutObjectRetention,
    PutObjectLegalHold,
]);
pub const LISTINGS: Operations = Operations::of(&[ListObjects, ListObjectVersions, ListMultipartUploads]);
/// They carry XML or a policy, and their checksums are of that.
pub const DOCUMENTS: Operations = Operations::of(&[
    DeleteObjects,
    RestoreObject,
    PutObjectAcl,
    PutObjectTagging,
    PutObjectRetention,
    PutObjectLegalHold,
    CreateBucket,
    PutBucketAcl,
    PutBucketVersioning,
    PutObjectLockConfiguration,
    PutBucketCors,
    PutBucketEncryption,
    PutBucketStorageClass,
    PutBucketTagging,
    PutBucketPolicy,
    PutPublicAccessBlock,
    PutBucketLifecycle,
    PutBucketWebsite,
]);

pub fn writes() -> Operations {
    Operation::ALL.iter().filter(|operation| !operation.is_read()).fold(Operations::default(), |all, one| all | *one)
}

pub fn rows() -> Vec<Row> {
    let subjects = [
        attributes,
        encryption,
        digests,
        writing,
        reading,
        buckets,
        requests,
        forms,
        tus,
        parameters,
        object_elements,
        bucket_elements,
        rule_elements,
    ];
    subjects.into_iter().flat_map(|rows| rows()).collect()
}

fn attributes() -> Vec<Row> {
    // The parts serve an attribute by holding it to what the upload began with.
    let objects = UPLOADS | PARTS;
    let acls = objects | PutObjectAcl | CreateBucket | PutBucketAcl;
    vec![
        Header
            .row("Content-Type Cache-Control Content-Disposition Content-Encoding Content-Language Expires")
            .served(UPLOADS | SetObjectMetadata),
        Header
            .row("x-*-meta-* x-*-persistent-headers x-*-website-redirect-location x-obs-expires")
            .served(objects | SetObjectMetadata),
        Header.row("x-*-tagging").served(objects | SetObjectMetadata).refused(CreateBucket),
        Header
            .row("x-*-acl x-*-grant-read x-*-grant-write x-*-grant-read-acp x-*-grant-write-acp x-*-grant-full-control")
            .served(acls)
            .refused(SetObjectMetadata),
        Header
            .row("x-*-grant-read-delivered x-*-grant-full-control-delivered x-*-grant-*")
            .served(CreateBucket | PutBucketAcl)
            .refused(acls | SetObjectMetadata),
        Header.row("x-*-storage-class").served(objects | SetObjectMetadata | CreateBucket),
        Header
            .row("x-*-object-lock-mode x-*-object-lock-retain-until-date x-*-object-lock-legal-hold")
            .served(objects)
            .refused(SetObjectMetadata | CreateBucket),
        Header.row("x-*-object-lock-event-hold").unimplemented(ALL).unless("OFF"),
        Header
            .row("x-*-object-lock-event-hold-duration-days x-*-object-lock-event-hold-duration-years")
            .unimplemented(ALL),
    ]
}

fn encryption() -> Vec<Row> {
    vec![
        Header
            .row("x-*-server-side-encryption")
            .served(UPLOADS | PARTS | CreateBucket)
            .refused(SetObjectMetadata | DOWNLOADS),
        Header
            .row("x-*-server-side-encryption-kms-key-id x-*-server-side-encryption-aws-kms-key-id")
            .served(UPLOADS | CreateBucket)
            .refused(SetObjectMetadata),
        Header
            .row(
                "x-*-server-side-encryption-customer-algorithm x-*-server-side-encryption-customer-key \
                 x-*-server-side-encryption-customer-key-MD5",
            )
            .served((UPLOADS - CreateTusUpload) | PARTS | DOWNLOADS | GetObjectAttributes)
            .refused(CreateTusUpload | PatchTusUpload),
        Header.row("x-*-server-side-data-encryption").unimplemented(ALL).unless("AES256"),
        Header.row("x-*-server-side-encryption-context").unimplemented(ALL),
        // There is one keyring, and no call to a KMS to save.
        Header.row(
            "x-*-sse-kms-key-project-id x-*-server-side-encryption-kms-key-project-id \
             x-*-server-side-encryption-bucket-key-enabled x-*-sse-bucket-key-enabled",
        ),
    ]
}

fn digests() -> Vec<Row> {
    let checked = BODIES | COPIES | DOCUMENTS;
    // tus has a header of its own for these.
    let tus = CreateTusUpload | PatchTusUpload;
    vec![
        Header.row("Content-MD5").served(BODIES | DOCUMENTS | CompleteMultipartUpload).refused(tus),
        Header
            .row(
                "x-*-checksum-crc32 x-*-checksum-crc32c x-*-checksum-crc64nvme x-*-checksum-sha1 x-*-checksum-sha256 \
                 x-*-checksum-crc64ecma x-*-hash-crc64ecma",
            )
            .served(checked | CompleteMultipartUpload)
            .refused(tus | CreateMultipartUpload),
        Header
            .row("x-*-checksum-algorithm x-*-sdk-checksum-algorithm")
            .served(checked | CreateMultipartUpload)
            .refused(tus),
        Header
            .row("x-*-checksum-type")
            .served(CreateMultipartUpload | CompleteMultipartUpload)
            .refused(UPLOADS)
            .unless("FULL_OBJECT"),
        Header.row("x-*-checksum-mode").served(DOWNLOADS),
        Header
            .row(
                "x-*-checksum-sha512 x-*-checksum-md5 x-*-checksum-xxhash64 x-*-checksum-xxhash3 \
                 x-*-checksum-xxhash128 x-*-checksum-*",
            )
            .unimplemented(writes()),
        Header.row("x-*-mp-object-size").served(CompleteMultipartUpload).refused(UPLOADS),
    ]
}

fn writing() -> Vec<Row> {
    let conditional = UPLOADS | CompleteMultipartUpload;
    vec![
        Header
            .row("If-Match If-None-Match If-Unmodified-Since")
            .served(conditional | DeleteObject | DOWNLOADS)
            .refused(EDITS | DeleteObjects),
        Header.row("x-*-forbid-overwrite").served(conditional),
        Header.row("x-*-if-match-size x-*-if-match-last-modified-time x-*-if-match-initiated-time").unimplemented(ALL),
        Header.row("x-*-bypass-governance-retention").served(DeleteObject | DeleteObjects | PutObjectRetention),
        Header.row("x-*-write-offset-bytes").served(PutObject | AppendObject).refused(ALL),
        Request.row("Content-Range").refused(UPLOADS | PARTS),
        Header.row("x-*-traffic-limit").served(BODIES | DOWNLOADS | CreateTusUpload),
        Header
            .row("success-action-redirect success_action_redirect")
            .served(UPLOADS - CreateMultipartUpload - CreateTusUpload)
            .refused(CreateMultipartUpload | CompleteMultipartUpload),
        Header.row("x-*-copy-source").served(COPIES | PutObject | UploadPart).refused(ALL),
        Header.row("x-*-copy-source-range").served(UploadPartCopy).refused(UPLOADS | PARTS),
        Header
            .row(
                "x-*-copy-source-if-match x-*-copy-source-if-none-match x-*-copy-source-if-modified-since \
                 x-*-copy-source-if-unmodified-since x-*-source-expected-bucket-owner \
                 x-*-copy-source-server-side-encryption-customer-algorithm \
                 x-*-copy-source-server-side-encryption-customer-key \
                 x-*-copy-source-server-side-encryption-customer-key-MD5",
            )
            .served(COPIES),
        Header.row("x-*-metadata-directive x-*-tagging-directive").served(CopyObject | SetObjectMetadata),
        // No object has annotations to copy.
        Header.row("x-*-object-annotation-directive"),
        Header.row("x-*-callback").served(FORMS | PutObject | CompleteMultipartUpload).unimplemented(ALL),
        Header.row("x-*-symlink-target x-*-rename-source x-*-oef-marker").unimplemented(ALL),
    ]
}

fn reading() -> Vec<Row> {
    vec![
        Request.row("Range").served(DOWNLOADS).refused(UPLOADS | PARTS),
        Header.row("If-Modified-Since If-Range").served(DOWNLOADS),
        Header.row("x-*-object-attributes x-*-max-parts x-*-part-number-marker").served(GetObjectAttributes),
        Header.row("x-*-optional-object-attributes").served(ListObjects | ListObjectVersions),
    ]
}

fn buckets() -> Vec<Row> {
    vec![
        Header.row("x-*-bucket-object-lock-enabled x-default-storage-class").served(CreateBucket),
        Header.row("x-*-bucket-type").served(CreateBucket | ListBuckets),
        Header.row("x-*-object-ownership").unimplemented(CreateBucket).unless("ObjectWriter"),
        Header.row("x-*-fs-file-interface").unimplemented(CreateBucket).unless("Disabled"),
        Header.row("x-*-bucket-redundancy").unimplemented(CreateBucket).unless("CLASSIC"),
        Header.row("x-*-bucket-namespace").unimplemented(CreateBucket).unless("global"),
        Header.row("x-*-ies-location").unimplemented(CreateBucket),
        Header.row("x-*-confirm-remove-self-bucket-access").unimplemented(PutBucketPolicy).unless("false"),
        // It spares small objects a fee. Here a rule moves all that it selects.
        Header.row("x-*-transition-default-minimum-object-size"),
        // Billing and placement in a cloud. A bucket lies on its volume, and its location is always listed.
        Header.row(
            "x-*-epid x-*-az-redundancy x-*-fusion-allow-upgrade x-*-fusion-allow-alternative x-*-location \
             x-*-location-clustergroup-id x-*-bucket-object-lock-token",
        ),
    ]
}

fn requests() -> Vec<Row> {
    vec![
        Request.row("x-*-expected-bucket-owner").served(ALL),
        Request
            .row(
                "x-*-date x-*-security-token x-amz-algorithm x-amz-credential x-amz-expires x-amz-signedheaders \
                 x-amz-signature",
            )
            .served(ALL),
        Request.row("x-*-content-sha256 x-*-decoded-content-length").served(ALL),
        Request
            .row("x-*-trailer")
            .served((BODIES - PostObject) | DOCUMENTS)
            .refused(FORMS | COPIES | CompleteMultipartUpload | PatchTusUpload),
        Request.row("x-*-request-payer x-*-mfa x-*-user-agent x-*-api-version x-*-te x-*-list-timeout x-hws-fs-client"),
    ]
}

fn forms() -> Vec<Row> {
    vec![
        Field.row("key bucket tagging").served(FORMS),
        // The answers of tus are fixed. These pass there, so that one policy can serve both ways.
        Field.row("redirect success_action_status").served(PostObject),
        Field.row("AccessKeyId ObsAccessKeyId AWSAccessKeyId policy signature token").served(FORMS),
        Field.row("callbackUrl callbackHost callbackBody callbackBodyType x:*").served(FORMS),
        Member.row("callback").served(FORMS),
    ]
}

fn tus() -> Vec<Row> {
    vec![
        Request.row("Tus-Resumable").served(RESUMPTIONS | CreateTusUpload),
        Request.row("Upload-Metadata Upload-Defer-Length").served(CreateTusUpload),
        Request.row("Upload-Length Upload-Offset Upload-Checksum").served(CreateTusUpload | PatchTusUpload),
        Request.row("Upload-Concat").unimplemented(CreateTusUpload),
        Parameter.row("tus-upload").served(RESUMPTIONS),
    ]
}

fn parameters() -> Vec<Row> {
    vec![
        Parameter.row("AccessKeyId AWSAccessKeyId Expires Signature Content-Type Content-MD5").served(ALL),
        Parameter.row("versionId").served(DOWNLOADS | INSPECTIONS | EDITS | DeleteObject).refused(writes()),
        Parameter.row("partNumber").served(UploadPart | UploadPartCopy | DOWNLOADS).refused(writes()),
        Parameter.row("position").served(AppendObject).refused(UPLOADS | PARTS),
        Parameter
            .row(
                "response-content-type response-cache-control response-content-disposition response-content-encoding \
                 response-content-language response-expires attname",
            )
            .served(DOWNLOADS),
        Parameter.row("prefix").served(LISTINGS | ListBuckets),
        Parameter.row("delimiter").served(LISTINGS),
        Parameter.row("encoding-type").served(LISTINGS | ListParts | CreateMultipartUpload | CompleteMultipartUpload),
        Parameter.row("max-keys").served(ListObjects | ListObjectVersions | ListBuckets),
        Parameter.row("marker continuation-token").served(ListObjects | ListBuckets),
        Parameter.row("list-type start-after fetch-owner").served(ListObjects),
        Parameter.row("key-marker").served(ListObjectVersions | ListMultipartUploads),
        Parameter.row("version-id-marker").served(ListObjectVersions),
        Parameter.row("upload-id-marker max-uploads").served(ListMultipartUploads),
        Parameter.row("part-number-marker max-parts").served(ListParts),
        Parameter.row("bucket-region max-buckets").served(ListBuckets),
        Parameter.row("x-id"),
    ]
}

fn object_elements() -> Vec<Row> {
    let acls = PutObjectAcl | PutBucketAcl;
    vec![
        Element
            .row(
                "CompleteMultipartUpload/Part Part/PartNumber Part/ETag Part/ChecksumCRC32 Part/ChecksumCRC32C \
                 Part/ChecksumCRC64NVME Part/ChecksumSHA1 Part/ChecksumSHA256",
            )
            .served(CompleteMultipartUpload),
        Element
            .row(
                "Part/ChecksumSHA512 Part/ChecksumMD5 Part/ChecksumXXHASH64 Part/ChecksumXXHASH3 \
                 Part/ChecksumXXHASH128",
            )
            .unimplemented(CompleteMultipartUpload),
        // Clients copy these from a listing of the parts.
        Element.row("Part/Size Part/LastModified"),
        Element
            .row("Delete/Quiet Delete/EncodingType Delete/Object Object/Key Object/VersionId Object/ETag")
            .served(DeleteObjects),
        Element.row("Object/Size Object/LastModifiedTime").unimplemented(DeleteObjects),
        Element
            .row(
                "AccessControlPolicy/Delivered AccessControlPolicy/AccessControlList AccessControlList/Grant \
                 Grant/Grantee Grant/Permission Grant/Delivered Grantee/ID Grantee/URI Grantee/Canned",
            )
            .served(acls),
        Element.row("Grantee/EmailAddress").unimplemented(acls),
        // An ACL never changes who owns a thing.
        Element.row("AccessControlPolicy/Owner Grantee/DisplayName"),
        Element.row("Tagging/TagSet TagSet/Tag").served(PutObjectTagging | PutBucketTagging),
        Element
            .row("Tag/Key Tag/Value")
            .served(PutObjectTagging | PutBucketTagging | CreateBucket | PutBucketLifecycle),
        Element.row("Retention/Mode Retention/RetainUntilDate").served(PutObjectRetention),
        Element.row("Retention/EventHold").unimplemented(PutObjectRetention).unless("OFF"),
        Element.row("Retention/EventHoldDuration").unimplemented(PutObjectRetention),
        Element.row("LegalHold/Status").served(PutObjectLegalHold),
        Element
            .row(
                "RestoreRequest/Days RestoreRequest/RestoreJob RestoreRequest/GlacierJobParameters RestoreJob/Tier \
                 GlacierJobParameters/Tier",
            )
            .served(RestoreObject),
        Element
            .row("RestoreRequest/Type RestoreRequest/SelectParameters RestoreRequest/OutputLocation")
            .unimplemented(RestoreObject),
        // Restoring takes no time, and leaves no job to describe.
        Element.row("RestoreRequest/Tier RestoreRequest/Description"),
    ]
}

fn bucket_elements() -> Vec<Row> {
    vec![
        Element
            .row(
                "CreateBucketConfiguration/Location CreateBucketConfiguration/LocationConstraint \
                 CreateBucketConfiguration/Tags Tags/Tag",
            )
            .served(CreateBucket),
        Element.row("CreateBucketConfiguration/Bucket Location/Type Location/Name").unimplemented(CreateBucket),
        Element.row("VersioningConfiguration/Status").served(PutBucketVersioning),
        Element.row("VersioningConfiguration/MfaDelete").unimplemented(PutBucketVersioning).unless("Disabled"),
        Element
            .row(
                "ObjectLockConfiguration/ObjectLockEnabled ObjectLockConfiguration/Rule Rule/DefaultRetention \
                 DefaultRetention/Mode DefaultRetention/Days DefaultRetention/Years",
            )
            .served(PutObjectLockConfiguration),
        Element.row("DefaultRetention/DefaultEventHold").unimplemented(PutObjectLockConfiguration),
        Element
            .row(
                "CORSConfiguration/CORSRule CORSRule/ID CORSRule/AllowedOrigin CORSRule/AllowedMethod \
                 CORSRule/AllowedHeader CORSRule/ExposeHeader CORSRule/MaxAgeSeconds",
            )
            .served(PutBucketCors),
        Element
            .row(
                "ServerSideEncryptionConfiguration/Rule Rule/ApplyServerSideEncryptionByDefault \
                 ApplyServerSideEncryptionByDefault/SSEAlgorithm ApplyServerSideEncryptionByDefault/KMSMasterKeyID \
                 ApplyServerSideEncryptionByDefault/ProjectID Rule/BlockedEncryptionTypes",
            )
            .served(PutBucketEncryption),
        Element
            .row("ApplyServerSideEncryptionByDefault/KMSDataEncryption")
            .unimplemented(PutBucketEncryption)
            .unless("AES256"),
        Element.row("BlockedEncryptionTypes/EncryptionType").unimplemented(PutBucketEncryption).unless("NONE"),
        Element.row("Rule/BucketKeyEnabled"),
        Element.row("StoragePolicy/DefaultStorageClass").served(PutBucketStorageClass),
    ]
}

/// These documents refuse an element that is not here, since to ignore one could widen a rule.
fn rule_elements() -> Vec<Row> {
    vec![
        Element
            .row(
                "PublicAccessBlockConfiguration/BlockPublicAcls PublicAccessBlockConfiguration/IgnorePublicAcls \
                 PublicAccessBlockConfiguration/BlockPublicPolicy PublicAccessBlockConfiguration/RestrictPublicBuckets",
            )
            .served(PutPublicAccessBlock),
        Element
            .row(
                "LifecycleConfiguration/Rule Rule/ID Rule/Status Rule/Prefix Rule/Filter Filter/Prefix Filter/Tag \
                 Filter/ObjectSizeGreaterThan Filter/ObjectSizeLessThan Filter/And And/Prefix And/Tag \
                 And/ObjectSizeGreaterThan And/ObjectSizeLessThan",
            )
            .served(PutBucketLifecycle),
        Element
            .row(
                "Rule/Expiration Expiration/Days Expiration/Date Expiration/ExpiredObjectDeleteMarker Rule/Transition \
                 Transition/Days Transition/Date Transition/StorageClass Rule/AbortIncompleteMultipartUpload \
                 AbortIncompleteMultipartUpload/DaysAfterInitiation",
            )
            .served(PutBucketLifecycle),
        Element
            .row(
                "Rule/NoncurrentVersionExpiration NoncurrentVersionExpiration/NoncurrentDays \
                 NoncurrentVersionExpiration/NewerNoncurrentVersions Rule/NoncurrentVersionTransition \
                 NoncurrentVersionTransition/NoncurrentDays NoncurrentVersionTransition/NewerNoncurrentVersions \
                 NoncurrentVersionTransition/StorageClass",
            )
            .served(PutBucketLifecycle),
        Element
            .row(
                "WebsiteConfiguration/IndexDocument IndexDocument/Suffix WebsiteConfiguration/ErrorDocument \
                 ErrorDocument/Key WebsiteConfiguration/RedirectAllRequestsTo RedirectAllRequestsTo/HostName \
                 RedirectAllRequestsTo/Protocol",
            )
            .served(PutBucketWebsite),
        Element
            .row(
                "WebsiteConfiguration/RoutingRules RoutingRules/RoutingRule RoutingRule/Condition \
                 Condition/KeyPrefixEquals Condition/HttpErrorCodeReturnedEquals RoutingRule/Redirect Redirect/Protocol \
                 Redirect/HostName Redirect/ReplaceKeyPrefixWith Redirect/ReplaceKeyWith Redirect/HttpRedirectCode",
            )
            .served(PutBucketWebsite),
    ]
}
