//! Reading and changing a version's retention and legal hold.

use super::edit::edit;
use super::read::describe;
use crate::bucket::handle::Bucket;
use crate::bucket::rules::{Action, Address, Standing, lock};
use crate::error::Result;
use crate::model::{Retention, Version};

/// The version, for reading its retention or legal hold.
pub async fn lock_of(bucket: &Bucket, address: Address) -> Result<Version> {
    let version = describe(bucket, address, Action::Read, Standing::Owner).await?;
    lock::check_worm(&bucket.record).map(|()| version)
}

pub async fn set_retention(bucket: &Bucket, address: Address, new: Option<Retention>, bypass: bool) -> Result<Version> {
    let bypass = bucket.access().bypasses(bypass);
    edit(bucket, address, Action::Change, Standing::BucketOwner, move |bucket, attributes| {
        lock::check_change(bucket.access(), attributes.retention, new, bypass)?;
        attributes.retention = new;
        Ok(())
    })
    .await
}

pub async fn set_legal_hold(bucket: &Bucket, address: Address, on: bool) -> Result<Version> {
    let action = if on { Action::Change } else { Action::Administer };
    edit(bucket, address, action, Standing::BucketOwner, move |bucket, attributes| {
        attributes.legal_hold = Some(on);
        lock::check_worm(&bucket.record)
    })
    .await
}
