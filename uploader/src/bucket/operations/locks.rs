//! Reading and changing a version's retention and legal hold.

use stowage_crds::policy::Action;

use super::edit::edit;
use super::read::describe;
use crate::bucket::handle::Bucket;
use crate::bucket::rules::{Address, Need, denied_unless, lock};
use crate::error::Result;
use crate::model::{Retention, Version};

/// The version, for reading its retention or legal hold.
pub async fn lock_of(bucket: &Bucket, action: Action, address: Address) -> Result<Version> {
    let version = describe(bucket, address, action).await?;
    lock::check_worm(&bucket.record).map(|()| version)
}

pub async fn set_retention(bucket: &Bucket, address: Address, new: Option<Retention>, bypass: bool) -> Result<Version> {
    edit(bucket, address.clone(), Action::PutObjectRetention, move |bucket, before, attributes| {
        let bypass = bucket.access().bypasses(bypass, &address, Some(before));
        lock::check_change(bucket.access(), attributes.retention, new, bypass)?;
        attributes.retention = new;
        Ok(())
    })
    .await
}

pub async fn set_legal_hold(bucket: &Bucket, address: Address, on: bool) -> Result<Version> {
    // No policy lets anyone else lift a hold.
    let need = if on { Need::Change } else { Need::Administer };
    let check =
        move |bucket: &Bucket| bucket.caller.role_allows(need).and(denied_unless(on || bucket.access().is_owner()));
    check(bucket)?;
    edit(bucket, address, Action::PutObjectLegalHold, move |bucket, _, attributes| {
        check(bucket)?;
        attributes.legal_hold = Some(on);
        lock::check_worm(&bucket.record)
    })
    .await
}
