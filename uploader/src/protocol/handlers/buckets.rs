//! Listing, creating, locating and measuring buckets.

use std::num::NonZero;

use stowage_crds::config::is_identifier;
use stowage_crds::policy::Action;
use stowage_crds::report::BackupReport;

use crate::bucket::operations::{self, NewBucket};
use crate::bucket::{Bucket, Caller};
use crate::error::{Code, Result};
use crate::model::BucketRecord;
use crate::protocol::call::Call;
use crate::protocol::options::{self, grants, tags};
use crate::protocol::request::Operation;
use crate::protocol::response::Reply;
use crate::protocol::settings::Settings;
use crate::protocol::trace::Trace;
use crate::protocol::wire::xml::Writer;
use crate::protocol::wire::{Dialect, dates, text};

fn region<'a>(settings: &'a Settings, record: &'a BucketRecord) -> &'a str {
    record.location.as_deref().unwrap_or(&settings.region)
}

/// Names the bucket's region in the answers where SDKs look for it. They do so in a refusal too.
pub fn locate(reply: &mut Reply, trace: &Trace, record: Option<&BucketRecord>, settings: &Settings) {
    let is_asked =
        matches!(trace.operation, Some(Operation::HeadBucket | Operation::ListObjects | Operation::ListObjectVersions));
    let Some(region) = record.filter(|_| is_asked).map(|record| region(settings, record)) else { return };
    reply.own("bucket-region", region);
    // An anonymous request need not show which dialect its sender reads.
    if trace.actor.access_key.is_none() {
        reply.set("x-amz-bucket-region", region);
    }
    if trace.actor.access_key.is_none() || trace.dialect == Dialect::Obs {
        reply.set("x-obs-bucket-location", region);
    }
}

/// Whether the request is about object buckets, which all are, and not about OBS's file systems.
fn means_object_buckets(call: &Call) -> Result<bool> {
    let parse = |_, kind: &str| ["OBJECT", "POSIX", "PFS"].contains(&kind).then_some(kind == "OBJECT");
    Ok(call.fields.parse("bucket-type", "write OBJECT or POSIX", parse)?.unwrap_or(true))
}

/// Amazon pages by `max-buckets` and `continuation-token`, and OBS by `max-keys` and `marker`.
pub async fn list(call: Call<'_>, caller: &Caller) -> Result<Reply> {
    let mut buckets = operations::list_buckets(call.buckets, caller).await?;
    let settings = call.settings;
    let [prefix, token, marker, wanted_region] =
        ["prefix", "continuation-token", "marker", "bucket-region"].map(|name| call.head.option(name));
    let of_objects = means_object_buckets(&call)?;
    buckets.retain(|bucket| {
        of_objects
            && prefix.is_none_or(|prefix| bucket.name.starts_with(prefix))
            && token.max(marker).is_none_or(|after| bucket.name.as_str() > after)
            && wanted_region.is_none_or(|wanted| wanted == region(settings, bucket))
    });
    let max_buckets = call.head.numeric_param::<NonZero<usize>>("max-buckets")?.map(NonZero::get);
    // As in OBS, anything but a positive number is no limit.
    let max_keys = call.head.option("max-keys").and_then(text::number).map(NonZero::get);
    let limit = max_buckets.into_iter().chain(max_keys).min().unwrap_or(usize::MAX);
    let next = (buckets.len() > limit).then(|| &buckets[limit - 1].name);
    Ok(call.xml("ListAllMyBucketsResult", |xml| {
        xml.element("Owner", |xml| grants::account(xml, call.dialect, caller.account().unwrap_or_default()));
        xml.element("Buckets", |xml| {
            xml.each("Bucket", buckets.iter().take(limit), |xml, bucket| {
                let region = region(settings, bucket);
                xml.text("Name", &bucket.name).text("CreationDate", dates::to_listed(bucket.created));
                xml.text("Location", region).text_if("BucketRegion", call.dialect.pick(None, Some(region)));
                xml.text("BucketType", "OBJECT")
            })
        });
        xml.text_if("ContinuationToken", next).text_if("Prefix", prefix);
        xml.text_if("Marker", marker).text_if("MaxKeys", max_keys);
        xml.text("IsTruncated", next.is_some()).text_if("NextMarker", next)
    }))
}

pub async fn create(mut call: Call<'_>, caller: &Caller) -> Result<Reply> {
    let document = call.optional_document("CreateBucketConfiguration").await?.unwrap_or_default();
    let location = document.value("Location").or(document.value("LocationConstraint"));
    Code::InvalidArgument.unless(location.is_none_or(is_identifier), "The location is no region's name.")?;
    Code::NotImplemented.unless(means_object_buckets(&call)?, "This server does not implement file systems.")?;
    let s3_class = call.fields.plain("x-default-storage-class").map(|field| {
        call.dialect
            .class(&field.value)
            .ok_or_else(|| field.refuse(Code::InvalidStorageClass, "no class has this name"))
    });
    let (encryption, master_key) = options::server_encryption(&call.fields)?;
    let tags = document.given("Tags").map(|set| tags::from_set(set, tags::MOST_ON_BUCKET));
    let request = NewBucket {
        name: call.head.bucket.clone(),
        acl: grants::for_bucket(&call.fields)?,
        worm: call.fields.flag("bucket-object-lock-enabled")?,
        class: options::class(&call.fields)?.or(s3_class.transpose()?),
        encryption,
        master_key,
        tags: tags.transpose()?.unwrap_or_default(),
        location: location.map(str::to_owned),
    };
    operations::create_bucket(call.buckets, caller, request).await?;
    let mut reply = call.reply();
    reply.set("location", format!("/{}", call.head.bucket));
    Ok(reply)
}

pub fn head(call: &Call, bucket: &Bucket) -> Result<Reply> {
    bucket.access().check_visible(Action::HeadBucket)?;
    let mut reply = call.reply();
    let class = call.dialect.class_name(bucket.record.default_class());
    reply.set(call.dialect.pick("x-obs-storage-class", "x-default-storage-class"), class).set("x-obs-version", "3.0");
    Ok(reply)
}

pub fn location(call: &Call, bucket: &Bucket) -> Result<Reply> {
    bucket.access().check_visible(Action::GetBucketLocation)?;
    let region = region(call.settings, &bucket.record);
    Ok(match call.dialect {
        Dialect::Obs => call.xml("Location", |xml| xml.content(region)),
        // Neither family of SDKs reads the other's shape.
        Dialect::S3 if call.head.is_from_obs_sdk() => {
            call.xml("CreateBucketConfiguration", |xml| xml.text("LocationConstraint", region))
        }
        Dialect::S3 => call.xml("LocationConstraint", |xml| xml.content(region)),
    })
}

pub async fn storage_info(call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    let usage = operations::usage(bucket).await?;
    let backup = (call.backup)().await?;
    Ok(call.xml("GetBucketStorageInfoResult", |xml| {
        xml.text("Size", usage.bytes).text("ObjectNumber", usage.objects).each("Backup", &backup, describe_backup)
    }))
}

/// Why it fails is left to the admin port: that may name the destination, which all the server's accounts share.
fn describe_backup<'a>(xml: &'a mut Writer, backup: &BackupReport) -> &'a mut Writer {
    xml.text("State", format_args!("{:?}", backup.state)).text("LagSeconds", backup.lag_seconds);
    xml.text_if("Earliest", backup.earliest).text_if("Latest", backup.latest);
    xml.each("Gap", backup.gap, |xml, gap| xml.text("From", gap.from).text_if("To", gap.to))
}

pub fn quota(call: &Call, bucket: &Bucket) -> Result<Reply> {
    // To OBS, 0 is no quota.
    let quota = operations::bucket_settings(bucket, Action::GetBucketQuota)?.quota().unwrap_or(0);
    Ok(call.xml("Quota", |xml| xml.text("StorageQuota", quota)))
}
