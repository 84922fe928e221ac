//! An object's ACL, tags, lock, metadata and restoration.

use http::StatusCode;
use stowage_crds::policy::Action;

use crate::bucket::operations::{self, MetadataChange};
use crate::bucket::{AclRequest, Bucket};
use crate::error::{Code, Error, Result};
use crate::model::{Pairs, Retention, Version};
use crate::protocol::call::Call;
use crate::protocol::options::{self, description, grants, tags};
use crate::protocol::response::Reply;
use crate::protocol::wire::xml::malformed;
use crate::protocol::wire::{dates, retention_mode_name, text};
use crate::time::Millis;

fn about(mut reply: Reply, bucket: &Bucket, version: &Version) -> Reply {
    reply.version(bucket, version);
    reply
}

/// Reports bad XML under the code that this kind of document has for it.
fn recode(code: Code) -> impl Fn(Error) -> Error {
    move |error| if error.code == Code::MalformedXml { code.because(error.message.clone()) } else { error }
}

pub async fn get_acl(call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    let version = operations::acl_of(bucket, call.address()?).await?;
    let acl = &version.object()?.attributes.acl;
    Ok(about(
        call.xml("AccessControlPolicy", |xml| grants::write(xml, call.dialect, &version.owner, acl, false)),
        bucket,
        &version,
    ))
}

pub async fn put_acl(mut call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    let from_options = grants::for_object(&call.fields)?;
    let request = requested_acl(&mut call, from_options).await?;
    let version = operations::set_object_acl(bucket, call.address()?, request).await?;
    Ok(about(call.reply(), bucket, &version))
}

/// The ACL in the request's options or in its body, which must not both have one.
pub async fn requested_acl(call: &mut Call<'_>, from_options: AclRequest) -> Result<AclRequest> {
    let document = call.optional_document("AccessControlPolicy").await.map_err(recode(Code::MalformedAcl))?;
    match (document, from_options.is_unspecified()) {
        (Some(policy), true) => grants::from_xml(&policy).map(AclRequest::Exact).map_err(recode(Code::MalformedAcl)),
        (None, false) => Ok(from_options),
        (Some(_), false) => Err(Code::InvalidRequest.because("Give the ACL in headers or in the body, not both.")),
        (None, true) => Err(Code::MissingRequestBodyError.because("Give the ACL in headers or in the body.")),
    }
}

pub async fn get_tags(call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    let version = operations::tags_of(bucket, call.address()?).await?;
    let stored = &version.object()?.attributes.tags;
    Ok(about(call.xml("Tagging", |xml| tags::write(xml, stored)), bucket, &version))
}

pub async fn put_tags(mut call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    let tags = tags::from_xml(&call.document("Tagging").await?, tags::MOST_ON_OBJECT)?;
    let version = operations::set_tags(bucket, call.address()?, Some(tags)).await?;
    Ok(about(call.reply(), bucket, &version))
}

pub async fn delete_tags(call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    let version = operations::set_tags(bucket, call.address()?, None).await?;
    Ok(about(call.no_content(), bucket, &version))
}

pub async fn get_retention(call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    let retention =
        operations::lock_of(bucket, Action::GetObjectRetention, call.address()?).await?.object()?.attributes.retention;
    let Retention { mode, until } =
        retention.ok_or_else(|| Code::NoSuchObjectLockConfiguration.because("The version has no retention."))?;
    Ok(call.xml("Retention", |xml| xml.text("Mode", retention_mode_name(mode)).text("RetainUntilDate", until)))
}

pub async fn put_retention(mut call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    let read = async {
        let document = call.document("Retention").await?;
        let mode = document.parsed("Mode", |mode| call.dialect.retention_mode(mode))?;
        let in_range = |millis| jiff::Timestamp::from_millisecond(millis).ok().map(Millis::from);
        let until = document
            .parsed("RetainUntilDate", |date| text::number(date).map_or_else(|| dates::read(date), in_range))?;
        if mode.is_some() != until.is_some() {
            return Err(malformed("Retention needs both Mode and RetainUntilDate"));
        }
        Ok(mode.zip(until).map(|(mode, until)| Retention { mode, until }))
    };
    let retention = read.await.map_err(recode(Code::MalformedObjectLock))?;
    let version =
        operations::set_retention(bucket, call.address()?, retention, call.fields.flag("bypass-governance-retention")?)
            .await?;
    Ok(about(call.reply(), bucket, &version))
}

pub async fn get_legal_hold(call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    let hold =
        operations::lock_of(bucket, Action::GetObjectLegalHold, call.address()?).await?.object()?.attributes.legal_hold;
    let on =
        hold.ok_or_else(|| Code::NoSuchObjectLockConfiguration.because("The version has never had a legal hold."))?;
    Ok(call.xml("LegalHold", |xml| xml.text("Status", if on { "ON" } else { "OFF" })))
}

pub async fn put_legal_hold(mut call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    let on = call.document("LegalHold").await?.required("Status")?.parse_text(options::legal_hold)?;
    let version = operations::set_legal_hold(bucket, call.address()?, on).await?;
    Ok(about(call.reply(), bucket, &version))
}

pub async fn set_metadata(mut call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    call.no_document().await?;
    let keeps =
        |_, directive: &str| ["REPLACE_NEW", "REPLACE"].contains(&directive).then_some(directive == "REPLACE_NEW");
    let keep_the_rest = call.fields.parse("metadata-directive", "write REPLACE_NEW or REPLACE", keeps)?;
    let keep_the_rest = keep_the_rest
        .ok_or_else(|| Code::InvalidArgument.because("Give metadata-directive: REPLACE_NEW or REPLACE."))?;
    let class = options::class(&call.fields)?;
    Code::InvalidArgument.unless(keep_the_rest || class.is_none(), "Changing the storage class needs REPLACE_NEW.")?;
    let description = description::read(&call.fields, call.dialect)?;
    let expires_days = options::expires_days(&call.fields)?;
    let clears_tags = options::replaces(&call.fields, "tagging-directive")?;
    let tags = tags::from_fields(&call.fields)?.or(clears_tags.then(Pairs::new));
    let change = MetadataChange { description, keep_the_rest, class, expires_days, tags };
    let version = operations::change_metadata(bucket, call.address()?, change).await?;

    let mut reply = call.reply();
    reply.description(&version.object()?.attributes.description);
    reply.own_if("metadata-directive", call.fields.option_value("metadata-directive"));
    call.describe_storage(&mut reply, bucket, &version)?;
    Ok(reply)
}

pub async fn restore(mut call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    let request = call.document("RestoreRequest").await?;
    let days = request.required("Days")?.parse_text(|days| days.parse::<i64>().ok())?;
    // Every tier is met, since restoring takes no time.
    let tiers = call.dialect.pick(&["Expedited", "Standard"][..], &["Expedited", "Standard", "Bulk"]);
    if let Some(job) = request.child("RestoreJob").or(request.child("GlacierJobParameters")) {
        job.parsed("Tier", |tier| tiers.contains(&tier).then_some(()))?;
    }
    let was_restored = operations::restore(bucket, call.address()?, days.try_into().unwrap_or(0)).await?;
    Ok(call.reply().status(if was_restored { StatusCode::OK } else { StatusCode::ACCEPTED }))
}
