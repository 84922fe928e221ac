//! Reading and changing a bucket's settings.

use stowage_crds::config::is_identifier;
use stowage_crds::policy::Action;
use stowage_crds::settings::{CorsRule, DefaultRetention, ServerEncryption, Versioning, Worm};

use super::object_settings::requested_acl;
use crate::bucket::{Bucket, operations};
use crate::error::{Code, Error, Result};
use crate::model::BucketRecord;
use crate::protocol::call::Call;
use crate::protocol::options::{grants, tags};
use crate::protocol::response::{Reply, cors};
use crate::protocol::wire::xml::{Element, malformed};
use crate::protocol::wire::{Dialect, master_key_name, retention_mode_name, text};

/// The request's document, read only for a caller who may do `action`.
async fn document(call: &mut Call<'_>, bucket: &Bucket, action: Action, root: &str) -> Result<Element> {
    operations::bucket_settings(bucket, action)?;
    call.document(root).await
}

pub async fn change(
    reply: Reply,
    bucket: &Bucket,
    action: Action,
    change: impl FnOnce(&mut BucketRecord) + Send + 'static,
) -> Result<Reply> {
    operations::configure(bucket, action, change).await.map(|()| reply)
}

pub fn get_acl(call: &Call, bucket: &Bucket) -> Result<Reply> {
    let acl = &operations::bucket_settings(bucket, Action::GetBucketAcl)?.acl;
    Ok(call.xml("AccessControlPolicy", |xml| grants::write(xml, call.dialect, &bucket.record.owner, acl, true)))
}

pub async fn put_acl(mut call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    let from_options = grants::for_bucket(&call.fields)?;
    operations::set_bucket_acl(bucket, requested_acl(&mut call, from_options).await?).await.map(|()| call.reply())
}

pub fn get_versioning(call: &Call, bucket: &Bucket) -> Result<Reply> {
    let status = match operations::bucket_settings(bucket, Action::GetBucketVersioning)?.settings.effective_versioning()
    {
        Versioning::Disabled => None,
        Versioning::Enabled => Some("Enabled"),
        Versioning::Suspended => Some("Suspended"),
    };
    Ok(call.xml("VersioningConfiguration", |xml| xml.text_if("Status", status)))
}

pub async fn put_versioning(mut call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    let action = Action::PutBucketVersioning;
    let document = document(&mut call, bucket, action, "VersioningConfiguration").await?;
    let versioning = document.required("Status")?.parse_text(|status| match status {
        "Enabled" => Some(Versioning::Enabled),
        "Suspended" => Some(Versioning::Suspended),
        _ => None,
    })?;
    change(call.reply(), bucket, action, move |record| record.settings.versioning = Some(versioning)).await
}

pub fn get_object_lock(call: &Call, bucket: &Bucket) -> Result<Reply> {
    let worm = operations::bucket_settings(bucket, Action::GetBucketObjectLockConfiguration)?.settings.worm;
    let worm = worm.ok_or_else(|| {
        call.dialect
            .pick(Code::InvalidRequest, Code::NoObjectLockConfiguration)
            .because("The bucket does not have object lock.")
    })?;
    Ok(call.xml("ObjectLockConfiguration", |xml| {
        xml.text("ObjectLockEnabled", "Enabled").each("Rule", worm.default_retention, |xml, rule| {
            xml.element("DefaultRetention", |xml| {
                xml.text("Mode", retention_mode_name(rule.mode.unwrap_or_default()))
                    .text_if("Days", rule.days)
                    .text_if("Years", rule.years)
            })
        })
    }))
}

pub async fn put_object_lock(mut call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    let action = Action::PutBucketObjectLockConfiguration;
    let document = document(&mut call, bucket, action, "ObjectLockConfiguration").await?;
    document.parsed("ObjectLockEnabled", |status| (status == "Enabled").then_some(()))?;
    let rule = sole_rule(&document)?.map(|rule| default_retention(rule.required("DefaultRetention")?, call.dialect));
    let worm = Worm { default_retention: rule.transpose()?, ..Worm::default() };
    // Amazon lets a versioned bucket gain object lock later. OBS does not.
    let may_gain = call.dialect == Dialect::S3 || bucket.record.settings.worm.is_some();
    Code::InvalidRequest.unless(may_gain, "Object lock is switched on when a bucket is created.")?;
    change(call.reply(), bucket, action, move |record| record.settings.worm = Some(worm)).await
}

/// A further rule would be dropped.
fn sole_rule(document: &Element) -> Result<Option<&Element>> {
    if document.all("Rule").count() > 1 {
        Err(malformed("it has more than one Rule"))
    } else {
        Ok(document.given("Rule"))
    }
}

fn default_retention(element: &Element, dialect: Dialect) -> Result<DefaultRetention> {
    let mode = Some(element.required("Mode")?.parse_text(|mode| dialect.retention_mode(mode))?);
    // OBS writes the unit that is not in use as 0.
    let period =
        |unit| Ok::<_, Error>(element.parsed(unit, |count| count.parse::<i64>().ok())?.filter(|count| *count != 0));
    let days = period("Days")?;
    let years = period("Years")?;
    if days.is_some() && years.is_some() {
        return Err(malformed("DefaultRetention has both Days and Years"));
    }
    let [days, years] = [days, years].map(|count| count.map(|count| count.try_into().unwrap_or(0)));
    let rule = DefaultRetention { mode, days, years };
    Code::InvalidRetentionPeriod
        .unless(rule.validate().is_ok(), "Give 1 to 36500 days, or 1 to 100 years.")
        .map(|()| rule)
}

pub fn get_cors(call: &Call, bucket: &Bucket) -> Result<Reply> {
    let rules = &operations::bucket_settings(bucket, Action::GetBucketCors)?.settings.cors;
    Code::NoSuchCorsConfiguration.unless(!rules.is_empty(), "The bucket has no CORS rules.")?;
    Ok(call.xml("CORSConfiguration", |xml| {
        xml.each("CORSRule", rules, |xml, rule| {
            xml.text_if("ID", rule.id.as_ref())
                .each("AllowedOrigin", &rule.allowed_origins, |xml, origin| xml.content(origin))
                .each("AllowedMethod", &rule.allowed_methods, |xml, method| xml.content(cors::method_name(*method)))
                .each("AllowedHeader", &rule.allowed_headers, |xml, header| xml.content(header))
                .text_if("MaxAgeSeconds", rule.max_age_seconds)
                .each("ExposeHeader", &rule.expose_headers, |xml, header| xml.content(header))
        })
    }))
}

pub async fn put_cors(mut call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    let action = Action::PutBucketCors;
    let rule = |rule: &Element| {
        let texts = |name| {
            rule.all(name).map(|element| element.text.trim().to_owned()).filter(|text| !text.is_empty()).collect()
        };
        Ok(CorsRule {
            id: rule.value("ID").map(str::to_owned),
            allowed_origins: texts("AllowedOrigin"),
            allowed_methods: rule
                .all("AllowedMethod")
                .map(|method| method.parse_text(cors::method))
                .collect::<Result<_>>()?,
            allowed_headers: texts("AllowedHeader"),
            expose_headers: texts("ExposeHeader"),
            max_age_seconds: rule.parsed("MaxAgeSeconds", text::number)?,
        })
    };
    let document = document(&mut call, bucket, action, "CORSConfiguration").await?;
    document.required("CORSRule")?;
    let rules = document.all("CORSRule").map(rule).collect::<Result<_>>()?;
    change(call.reply(), bucket, action, |record| record.settings.cors = rules).await
}

pub async fn delete_cors(call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    change(call.no_content(), bucket, Action::PutBucketCors, |record| record.settings.cors.clear()).await
}

pub fn get_encryption(call: &Call, bucket: &Bucket) -> Result<Reply> {
    let record = operations::bucket_settings(bucket, Action::GetEncryptionConfiguration)?;
    let kind = record.settings.defaults.and_then(|defaults| defaults.encryption);
    let kind = kind.ok_or_else(|| Code::NoEncryptionConfiguration.because("The bucket has no default encryption."))?;
    Ok(call.xml("ServerSideEncryptionConfiguration", |xml| {
        xml.element("Rule", |xml| {
            xml.element("ApplyServerSideEncryptionByDefault", |xml| {
                xml.text("SSEAlgorithm", call.dialect.encryption_name(kind));
                xml.text_if("KMSMasterKeyID", record.master_key.as_ref().map(|name| call.master_key_id(bucket, name)));
                xml.text_if("ProjectID", record.key_project.as_ref())
            })
        })
    }))
}

pub async fn put_encryption(mut call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    let action = Action::PutEncryptionConfiguration;
    let document = document(&mut call, bucket, action, "ServerSideEncryptionConfiguration").await?;
    let rule = sole_rule(&document)?.ok_or_else(|| malformed("it has no Rule"))?;
    let default = rule.required("ApplyServerSideEncryptionByDefault")?;
    let kind = default.required("SSEAlgorithm")?.parse_text(|name| call.dialect.encryption(name))?;
    let master_key = default.value("KMSMasterKeyID").map(|id| master_key_name(id).to_owned());
    let project = default.parsed("ProjectID", |id| is_identifier(id).then(|| id.to_owned()))?;
    Code::InvalidArgument
        .unless(master_key.is_none() || kind == ServerEncryption::Kms, "A KMS key id needs encryption with KMS.")?;
    change(call.reply(), bucket, action, move |record| {
        record.settings.defaults.get_or_insert_default().encryption = Some(kind);
        (record.master_key, record.key_project) = (master_key, project);
    })
    .await
}

pub async fn delete_encryption(call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    change(call.no_content(), bucket, Action::PutEncryptionConfiguration, |record| {
        record.settings.defaults.get_or_insert_default().encryption = None;
        (record.master_key, record.key_project) = (None, None);
    })
    .await
}

/// The default class has one sub-resource and document for each dialect, and either dialect may use both.
fn is_policy(call: &Call) -> bool {
    call.head.param("storagePolicy").is_some()
}

pub fn get_class(call: &Call, bucket: &Bucket) -> Result<Reply> {
    let name =
        call.dialect.class_name(operations::bucket_settings(bucket, Action::GetBucketStoragePolicy)?.default_class());
    Ok(if is_policy(call) {
        call.xml("StoragePolicy", |xml| xml.text("DefaultStorageClass", name))
    } else {
        call.xml("StorageClass", |xml| xml.content(name))
    })
}

pub async fn put_class(mut call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    let action = Action::PutBucketStoragePolicy;
    let root = if is_policy(&call) { "StoragePolicy" } else { "StorageClass" };
    let document = document(&mut call, bucket, action, root).await?;
    let class = call.dialect.class(document.value("DefaultStorageClass").unwrap_or(document.text.trim()));
    let class = class.ok_or_else(|| Code::InvalidDefaultStorageClass.because("No storage class has this name."))?;
    change(call.reply(), bucket, action, move |record| {
        record.settings.defaults.get_or_insert_default().storage_class = Some(class)
    })
    .await
}

pub fn get_tags(call: &Call, bucket: &Bucket) -> Result<Reply> {
    let stored = &operations::bucket_settings(bucket, Action::GetBucketTagging)?.tags;
    Code::NoSuchTagSet.unless(!stored.is_empty(), "The bucket has no tags.")?;
    Ok(call.xml("Tagging", |xml| tags::write(xml, stored)))
}

pub async fn put_tags(mut call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    let action = Action::PutBucketTagging;
    let tags = tags::from_xml(&document(&mut call, bucket, action, "Tagging").await?, tags::MOST_ON_BUCKET)?;
    change(call.no_content(), bucket, action, |record| record.tags = tags).await
}

pub async fn delete_tags(call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    change(call.no_content(), bucket, Action::DeleteBucketTagging, |record| record.tags.clear()).await
}
