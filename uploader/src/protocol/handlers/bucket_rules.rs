//! Reading and changing a bucket's policy, public access block, lifecycle rules and website.

use stowage_crds::policy::Action;

use super::bucket_settings::change;
use crate::bucket::Bucket;
use crate::bucket::operations::{self, bucket_settings};
use crate::error::{Code, Result};
use crate::model::PublicAccess;
use crate::protocol::call::Call;
use crate::protocol::options::{lifecycle, website};
use crate::protocol::response::Reply;
use crate::protocol::wire::xml::Element;

const BLOCK: &str = "PublicAccessBlockConfiguration";
const SWITCHES: [&str; 4] = ["BlockPublicAcls", "IgnorePublicAcls", "BlockPublicPolicy", "RestrictPublicBuckets"];

/// The request's document, read only for a caller who may do `action`.
async fn document(call: &mut Call<'_>, bucket: &Bucket, action: Action, root: &str) -> Result<Element> {
    bucket_settings(bucket, action)?;
    call.exact_document(root).await
}

pub fn get_policy(call: &Call, bucket: &Bucket) -> Result<Reply> {
    let text = bucket_settings(bucket, Action::GetBucketPolicy)?.settings.policy.clone();
    let text = text.ok_or_else(|| Code::NoSuchBucketPolicy.because("The bucket has no policy."))?;
    Ok(call.reply().text("application/json", text))
}

pub async fn put_policy(mut call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    bucket_settings(bucket, Action::PutBucketPolicy)?;
    let text = String::from_utf8(call.small_body().await?);
    let text = text.map_err(|_| Code::MalformedPolicy.because("The policy is not in UTF-8."))?;
    operations::set_policy(bucket, text).await.map(|()| call.no_content())
}

pub async fn delete_policy(call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    change(call.no_content(), bucket, Action::DeleteBucketPolicy, |record| record.settings.policy = None).await
}

/// OBS asks about the policy alone by `policyStatus`, and about the ACL too by `bucketStatus`.
pub fn get_status(call: &Call, bucket: &Bucket) -> Result<Reply> {
    let (by_policy, by_acl) = operations::public_status(bucket)?;
    let of_bucket = call.head.param("bucketStatus").is_some();
    let is_public = by_policy || by_acl && (of_bucket || !call.expects_obs());
    Ok(call.xml(if of_bucket { "BucketStatus" } else { "PolicyStatus" }, |xml| xml.text("IsPublic", is_public)))
}

pub fn get_block(call: &Call, bucket: &Bucket) -> Result<Reply> {
    let record = bucket_settings(bucket, Action::GetBucketPublicAccessBlock)?;
    let blocks_acls = record.settings.block_public_acls;
    Code::NoSuchPublicAccessBlock
        .unless(blocks_acls || record.public_access.is_some(), "The bucket has no public access block.")?;
    let PublicAccess { ignores_acls, blocks_policy, restricts_policy } = record.public_access.unwrap_or_default();
    let switches = SWITCHES.into_iter().zip([blocks_acls, ignores_acls, blocks_policy, restricts_policy]);
    Ok(call.xml(BLOCK, |xml| switches.fold(xml, |xml, (name, is_on)| xml.text(name, is_on))))
}

pub async fn put_block(mut call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    let action = Action::PutBucketPublicAccessBlock;
    let document = document(&mut call, bucket, action, BLOCK).await?;
    let [blocks_acls, ignores, blocks, restricts] = SWITCHES.map(|name| document.flag(name));
    let block = (
        blocks_acls?,
        Some(PublicAccess { ignores_acls: ignores?, blocks_policy: blocks?, restricts_policy: restricts? }),
    );
    change(call.reply(), bucket, action, move |record| {
        (record.settings.block_public_acls, record.public_access) = block
    })
    .await
}

pub async fn delete_block(call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    change(call.no_content(), bucket, Action::PutBucketPublicAccessBlock, |record| {
        (record.settings.block_public_acls, record.public_access) = (false, None);
    })
    .await
}

fn spelling(call: &Call) -> lifecycle::Spelling {
    lifecycle::Spelling { dialect: call.dialect, expects_obs: call.expects_obs() }
}

pub fn get_lifecycle(call: &Call, bucket: &Bucket) -> Result<Reply> {
    let rules = &bucket_settings(bucket, Action::GetLifecycleConfiguration)?.settings.lifecycle;
    Code::NoSuchLifecycleConfiguration.unless(!rules.is_empty(), "The bucket has no lifecycle rules.")?;
    Ok(call.xml("LifecycleConfiguration", |xml| xml.each("Rule", rules, |xml, rule| spelling(call).write(xml, rule))))
}

pub async fn put_lifecycle(mut call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    let action = Action::PutLifecycleConfiguration;
    let mut rules = spelling(&call).read(&document(&mut call, bucket, action, "LifecycleConfiguration").await?)?;
    change(call.reply(), bucket, action, move |record| {
        lifecycle::keep_meaning(&mut rules, &record.settings.lifecycle);
        record.settings.lifecycle = rules;
    })
    .await
}

pub async fn delete_lifecycle(call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    change(call.no_content(), bucket, Action::PutLifecycleConfiguration, |record| record.settings.lifecycle.clear())
        .await
}

pub fn get_website(call: &Call, bucket: &Bucket) -> Result<Reply> {
    let website = bucket_settings(bucket, Action::GetBucketWebsite)?.settings.website.as_ref();
    let website = website.ok_or_else(|| Code::NoSuchWebsiteConfiguration.because("The bucket is no website."))?;
    Ok(call.xml("WebsiteConfiguration", |xml| website::write(xml, website)))
}

pub async fn put_website(mut call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    let action = Action::PutBucketWebsite;
    let website = website::read(&document(&mut call, bucket, action, "WebsiteConfiguration").await?)?;
    change(call.reply(), bucket, action, |record| record.settings.website = Some(website)).await
}

pub async fn delete_website(call: Call<'_>, bucket: &Bucket) -> Result<Reply> {
    change(call.no_content(), bucket, Action::DeleteBucketWebsite, |record| record.settings.website = None).await
}
