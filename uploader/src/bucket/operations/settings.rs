//! Reading and changing a bucket's settings through the API.

use stowage_crds::settings::Versioning;

use crate::bucket::handle::Bucket;
use crate::bucket::rules::acl::{self, AclRequest, Resource};
use crate::bucket::rules::{Action, denied_unless};
use crate::error::{Code, Result};
use crate::model::{Acl, BucketRecord, Permission, Usage};
use crate::store::Tx;

/// The record, for a caller who may read the settings in it.
pub fn bucket_settings(bucket: &Bucket) -> Result<&BucketRecord> {
    bucket.caller.role_allows(Action::Read)?;
    denied_unless(bucket.access().is_owner()).map(|()| &*bucket.record)
}

pub async fn usage(bucket: &Bucket) -> Result<Usage> {
    bucket.caller.may(Action::Read, "")?;
    let id = bucket_settings(bucket)?.id;
    bucket.catalog().lookup(move |tx| tx.usage(id).cloned()).await
}

pub fn bucket_acl(bucket: &Bucket) -> Result<&Acl> {
    bucket.caller.role_allows(Action::Read)?;
    denied_unless(bucket.access().is_granted(Permission::ReadAcl)).map(|()| &bucket.record.acl)
}

pub async fn set_bucket_acl(bucket: &Bucket, request: AclRequest) -> Result<()> {
    bucket.access().require(Action::Administer, "", Permission::WriteAcl)?;
    let acl = bucket.buckets.configuration.resolve_acl(request, &bucket.record.owner, Resource::Bucket)?;
    if !acl.is_like(&bucket.record.acl) {
        acl::check_not_public(&bucket.record, &acl)?;
    }
    update(bucket, |record| {
        record.acl = acl;
        Ok(())
    })
    .await
}

pub async fn configure(bucket: &Bucket, change: impl FnOnce(&mut BucketRecord) + Send + 'static) -> Result<()> {
    bucket.access().check_configurable()?;
    let master_keys = bucket.store().master_keys.clone();
    update(bucket, move |record| {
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

async fn update(bucket: &Bucket, change: impl FnOnce(&mut BucketRecord) -> Result<()> + Send + 'static) -> Result<()> {
    if bucket.record.declared {
        // Programs set up their bucket each time they start, so what would change nothing succeeds.
        let mut after = BucketRecord::clone(&bucket.record);
        change(&mut after)?;
        return if act_alike(&after, &bucket.record) { Ok(()) } else { check_undeclared(bucket) };
    }
    let admitted = bucket.clone();
    let update = move |tx: &mut Tx| {
        let Bucket { record: before, caller, .. } = admitted.at_commit(tx)?;
        caller.may(Action::Administer, "")?;
        Code::OperationAborted.unless(!before.declared, "The bucket has just been declared.")?;
        let mut after = BucketRecord::clone(&before);
        change(&mut after)?;
        check_transition(&before, &after)?;
        let mut settings = after.settings.clone();
        settings.worm.iter_mut().for_each(|worm| worm.max_retention = after.max_retention);
        settings.validate().map_err(|invalid| Code::InvalidArgument.because(invalid.to_string()))?;
        tx.put_bucket(&after)
    };
    bucket.catalog().write(update).await
}

/// Whether the two differ at most in the order of grants and within CORS rules, and in which defaults they spell out.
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
        BucketRecord { settings, acl: Acl::default(), ..record.clone() }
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
