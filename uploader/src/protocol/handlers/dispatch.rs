//! Chooses an operation's handler.

use std::sync::Arc;

use super::{
    attributes, bucket_rules, bucket_settings, buckets, copy, delete, download, form, listing, multipart,
    object_settings, tus, upload, website,
};
use crate::bucket::{Bucket, Caller, operations};
use crate::error::{Error, Result};
use crate::model::BucketRecord;
use crate::protocol::call::Call;
use crate::protocol::options;
use crate::protocol::request::Operation;
use crate::protocol::response::Reply;

pub async fn dispatch(call: Call<'_>, record: Option<Arc<BucketRecord>>, caller: Caller) -> Result<Reply> {
    use Operation as O;
    let operation = call.operation;
    let expected_owner = call.fields.option_value("expected-bucket-owner");
    if matches!(operation, O::ListBuckets | O::CreateBucket) {
        caller.check_account(expected_owner)?;
        return match operation {
            O::ListBuckets => buckets::list(call, &caller).await,
            _ => Box::pin(buckets::create(call, &caller)).await,
        };
    }
    let context = options::context(call.arrival, call.head, &call.fields);
    let bucket = Bucket::open(call.buckets, record, caller, context, call.account.party())?;
    bucket.access().check_owner(expected_owner)?;

    // The larger handlers are boxed, so that each request allocates for its own operation only.
    match operation {
        O::PutObject => Box::pin(upload::put(call, &bucket)).await,
        O::PostObject => Box::pin(form::post(call, bucket)).await,
        O::AppendObject => Box::pin(upload::append(call, &bucket)).await,
        O::CopyObject => Box::pin(copy::object(call, &bucket)).await,
        O::GetObject | O::HeadObject if call.is_for_website => Box::pin(website::get(call, &bucket)).await,
        O::GetObject | O::HeadObject => Box::pin(download::get(call, &bucket)).await,
        O::GetObjectAttributes => attributes::get(call, &bucket).await,
        O::DeleteObject => delete::one(call, &bucket).await,
        O::DeleteObjects => delete::many(call, &bucket).await,

        O::SetObjectMetadata => Box::pin(object_settings::set_metadata(call, &bucket)).await,
        O::RestoreObject => object_settings::restore(call, &bucket).await,
        O::GetObjectAcl => object_settings::get_acl(call, &bucket).await,
        O::PutObjectAcl => object_settings::put_acl(call, &bucket).await,
        O::GetObjectTagging => object_settings::get_tags(call, &bucket).await,
        O::PutObjectTagging => object_settings::put_tags(call, &bucket).await,
        O::DeleteObjectTagging => object_settings::delete_tags(call, &bucket).await,
        O::GetObjectRetention => object_settings::get_retention(call, &bucket).await,
        O::PutObjectRetention => object_settings::put_retention(call, &bucket).await,
        O::GetObjectLegalHold => object_settings::get_legal_hold(call, &bucket).await,
        O::PutObjectLegalHold => object_settings::put_legal_hold(call, &bucket).await,

        O::CreateMultipartUpload => Box::pin(multipart::begin(call, &bucket)).await,
        O::UploadPart => Box::pin(multipart::put_part(call, &bucket)).await,
        O::UploadPartCopy => Box::pin(copy::part(call, &bucket)).await,
        O::CompleteMultipartUpload => Box::pin(multipart::complete(call, &bucket)).await,
        O::AbortMultipartUpload => Box::pin(multipart::abort(call, &bucket)).await,
        O::ListParts => multipart::list_parts(call, &bucket).await,

        O::CreateTusUpload => Box::pin(tus::create(call, bucket)).await,
        O::HeadTusUpload | O::PatchTusUpload | O::DeleteTusUpload => Box::pin(tus::resume(call, &bucket)).await,

        O::ListObjects => listing::objects(call, &bucket).await,
        O::ListObjectVersions => listing::versions(call, &bucket).await,
        O::ListMultipartUploads => listing::uploads(call, &bucket).await,

        O::HeadBucket => buckets::head(&call, &bucket),
        O::GetBucketLocation => buckets::location(&call, &bucket),
        O::GetBucketStorageInfo => buckets::storage_info(call, &bucket).await,
        O::GetBucketQuota => buckets::quota(&call, &bucket),
        O::DeleteBucket => operations::delete_bucket(&bucket).await.map(|()| call.no_content()),
        O::GetBucketAcl => bucket_settings::get_acl(&call, &bucket),
        O::PutBucketAcl => bucket_settings::put_acl(call, &bucket).await,
        O::GetBucketVersioning => bucket_settings::get_versioning(&call, &bucket),
        O::PutBucketVersioning => bucket_settings::put_versioning(call, &bucket).await,
        O::GetObjectLockConfiguration => bucket_settings::get_object_lock(&call, &bucket),
        O::PutObjectLockConfiguration => bucket_settings::put_object_lock(call, &bucket).await,
        O::GetBucketCors => bucket_settings::get_cors(&call, &bucket),
        O::PutBucketCors => bucket_settings::put_cors(call, &bucket).await,
        O::DeleteBucketCors => bucket_settings::delete_cors(call, &bucket).await,
        O::GetBucketEncryption => bucket_settings::get_encryption(&call, &bucket),
        O::PutBucketEncryption => bucket_settings::put_encryption(call, &bucket).await,
        O::DeleteBucketEncryption => bucket_settings::delete_encryption(call, &bucket).await,
        O::GetBucketStorageClass => bucket_settings::get_class(&call, &bucket),
        O::PutBucketStorageClass => bucket_settings::put_class(call, &bucket).await,
        O::GetBucketTagging => bucket_settings::get_tags(&call, &bucket),
        O::PutBucketTagging => bucket_settings::put_tags(call, &bucket).await,
        O::DeleteBucketTagging => bucket_settings::delete_tags(call, &bucket).await,

        O::GetBucketPolicy => bucket_rules::get_policy(&call, &bucket),
        O::PutBucketPolicy => bucket_rules::put_policy(call, &bucket).await,
        O::DeleteBucketPolicy => bucket_rules::delete_policy(call, &bucket).await,
        O::GetBucketPolicyStatus => bucket_rules::get_status(&call, &bucket),
        O::GetPublicAccessBlock => bucket_rules::get_block(&call, &bucket),
        O::PutPublicAccessBlock => bucket_rules::put_block(call, &bucket).await,
        O::DeletePublicAccessBlock => bucket_rules::delete_block(call, &bucket).await,
        O::GetBucketLifecycle => bucket_rules::get_lifecycle(&call, &bucket),
        O::PutBucketLifecycle => bucket_rules::put_lifecycle(call, &bucket).await,
        O::DeleteBucketLifecycle => bucket_rules::delete_lifecycle(call, &bucket).await,
        O::GetBucketWebsite => bucket_rules::get_website(&call, &bucket),
        O::PutBucketWebsite => bucket_rules::put_website(call, &bucket).await,
        O::DeleteBucketWebsite => bucket_rules::delete_website(call, &bucket).await,

        O::ListBuckets
        | O::CreateBucket
        | O::Preflight
        | O::ApiVersion
        | O::AssumeRole
        | O::AssumeRoleWithWebIdentity => Err(Error::internal("answered earlier")),
    }
}
