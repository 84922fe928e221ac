//! Reading and changing a bucket's settings through the API.

use stowage_crds::policy::{Action, Policy};
use stowage_crds::settings::Versioning;

use crate::bucket::handle::Bucket;
use crate::bucket::rules::Ask;
use crate::bucket::rules::acl::{self, AclRequest, Resource};
use crate::error::{Code, Result};
use crate::model::{Acl, BucketRecord, Usage};
use crate::store::Tx;

/// The record, for a caller who may do `action` to the settings in it.
pub fn bucket_settings(bucket: &Bucket, action: Action) -> Result<&BucketRecord> {
    bucket.access().check(Ask::new(action, "")).map(|()| &*bucket.record)
}

pub async fn usage(bucket: &Bucket) -> Result<Usage> {
    let id = bucket_settings(bucket, Action::GetBucketStorage)?.id;
    bucket.catalog().lookup(move |tx| tx.usage(id).cloned()).await
}

/// Whether strangers are let in by the policy or the public prefixes, and whether they are by the ACL.
pub fn public_status(bucket: &Bucket) -> Result<(bool, bool)> {
    let record = bucket_settings(bucket, Action::GetBucketPolicyStatus)?;
    let by_acl = record.acl.is_public() && !record.public_access.unwrap_or_default().ignores_acls;
    Ok((bucket.access().policy.is_some_and(Policy::is_public), by_acl))
}

pub async fn set_policy(bucket: &Bucket, text: String) -> Result<()> {
    let name = &bucket_settings(bucket, Action::PutBucketPolicy)?.name;
    let policy = Policy::parse(&text).and_then(|policy| policy.check_resources(name).map(|()| policy));
    let policy = policy.map_err(|invalid| Code::MalformedPolicy.because(format!("{}.", invalid.within("policy"))))?;
    update(bucket, Action::PutBucketPolicy, move |record| {
        let is_blocked = record.public_access.unwrap_or_default().blocks_policy && policy.is_public();
        Code::AccessDenied
            .unless(!is_blocked, "Access Denied: the policy is public, and the bucket has BlockPublicPolicy.")?;
        record.settings.policy = Some(text);
        Ok(())
    })
    .await
}

pub async fn set_bucket_acl(bucket: &Bucket, request: AclRequest) -> Result<()> {
    acl::check_one_way(bucket_settings(bucket, Action::PutBucketAcl)?, &request)?;
    let acl = bucket.buckets.configuration.resolve_acl(request, &bucket.record.owner, Resource::Bucket)?;
    if !acl.is_like(&bucket.record.acl) {
        acl::check_not_public(&bucket.record, &acl)?;
    }
    update(bucket, Action::PutBucketAcl, |record| {
        record.acl = acl;
        Ok(())
    })
    .await
}

pub async fn configure(
    bucket: &Bucket,
    action: Action,
    change: impl FnOnce(&mut BucketRecord) + Send + 'static,
) -> Result<()> {
    bucket_settings(bucket, action)?;
    let master_keys = bucket.store().master_keys.clone();
    update(bucket, action, move |record| {
        let master_key = record.master_key.clone();
        change(record);
        if record.master_key.is_some() && record.master_key != master_key {
            master_keys.for_writing(record.master_key.as_deref())?;
        }
        Ok(())
    })
    .await
}

pub(super) fn check_undeclared(bucket: &Bucket) -> Result<()> {
    if !bucket.record.declared {
        return Ok(());
    }
    Err(Code::AccessDenied
        .because(format!("The API cannot change this bucket. {}", bucket.buckets.configuration.where_to_change())))
}

async fn update(
    bucket: &Bucket,
    action: Action,
    change: impl FnOnce(&mut BucketRecord) -> Result<()> + Send + 'static,
) -> Result<()> {
    if bucket.record.declared {
        // Programs set up their bucket each time they start, so what would change nothing succeeds.
        let mut after = BucketRecord::clone(&bucket.record);
        change(&mut after)?;
        return if act_alike(&after, &bucket.record) { Ok(()) } else { check_undeclared(bucket) };
    }
    let admitted = bucket.clone();
    let update = move |tx: &mut Tx| {
        let bucket = admitted.at_commit(tx)?;
        let before = bucket_settings(&bucket, action)?;
        Code::OperationAborted.unless(!before.declared, "The bucket has just been declared.")?;
        let mut after = before.clone();
        change(&mut after)?;
        check_transition(before, &after)?;
        let mut settings = after.settings.clone();
        settings.worm.iter_mut().for_each(|worm| worm.max_retention = after.max_retention);
        settings.validate().map_err(|invalid| Code::InvalidArgument.because(invalid.to_string()))?;
        tx.put_bucket(&after)
    };
    // A lifecycle rule may be the way to free a full volume, and a policy the way to stop whoever fills it.
    if matches!(action, Action::PutLifecycleConfiguration | Action::PutBucketPolicy | Action::DeleteBucketPolicy) {
        bucket.catalog().write_essential(|tx| tx.counting(update)).await
    } else {
        bucket.catalog().write(update).await
    }
}

/// Whether the two differ at most in order, spacing and which defaults they spell out.
fn act_alike(one: &BucketRecord, other: &BucketRecord) -> bool {
    let spelled_out = |record: &BucketRecord| {
        let mut settings = record.settings.clone();
        settings.versioning = Some(settings.effective_versioning());
        settings.defaults.get_or_insert_default().storage_class = Some(record.default_class());
        if let Some(rule) = settings.worm.as_mut().and_then(|worm| worm.default_retention.as_mut()) {
            rule.mode.get_or_insert_default();
        }
        for rule in &mut settings.cors {
            rule.allowed_methods.sort_by_key(|method| *method as u8);
            for list in [&mut rule.allowed_origins, &mut rule.allowed_headers, &mut rule.expose_headers] {
                list.sort();
            }
        }
        settings.lifecycle.iter_mut().for_each(|rule| rule.unfiltered = false);
        let compact =
            |text: String| serde_json::from_str::<serde_json::Value>(&text).map_or(text, |json| json.to_string());
        settings.policy = settings.policy.map(compact);
        let public_access = Some(record.public_access.unwrap_or_default());
        BucketRecord { settings, acl: Acl::default(), public_access, ..record.clone() }
    };
    one.acl.is_like(&other.acl) && spelled_out(one) == spelled_out(other)
}

fn check_transition(before: &BucketRecord, after: &BucketRecord) -> Result<()> {
    let enabled = |record: &BucketRecord| record.settings.effective_versioning() == Versioning::Enabled;
    let state = Code::InvalidBucketState;
    state.unless(after.has_versions() || !before.has_versions(), "Versioning can be suspended, but not disabled.")?;
    match (before.settings.worm, after.settings.worm) {
        (Some(_), worm) => {
            state.unless(worm.is_some() && enabled(after), "Object lock keeps versioning enabled for good.")
        }
        (None, Some(_)) => state.unless(enabled(before), "Enable versioning before object lock."),
        (None, None) => Ok(()),
    }
}
