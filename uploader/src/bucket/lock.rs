//! WORM: retention and legal holds.

use stowage_crds::settings::RetentionMode;

use super::access::{Action, Standing};
use super::{Address, Bucket};
use crate::error::{Code, Result};
use crate::store::records::{BucketRecord, Retention, Version};
use crate::time::Millis;

/// The one check that stands between a locked version and whatever would remove or alter it.
pub(super) fn check_removable(version: &Version, now: Millis, bypass_governance: bool) -> Result<()> {
    let Some(object) = &version.object else { return Ok(()) };
    Code::AccessDenied.unless(object.attributes.legal_hold != Some(true), "The version is under a legal hold.")?;
    match binding(object.attributes.retention, now, bypass_governance) {
        Some(Retention { until, .. }) => {
            Err(Code::AccessDenied.because(format!("The version is locked until {until}.")))
        }
        None => Ok(()),
    }
}

/// The retention, if it still binds this request.
fn binding(retention: Option<Retention>, now: Millis, bypass_governance: bool) -> Option<Retention> {
    retention.filter(|retention| {
        retention.until > now && !(bypass_governance && retention.mode == RetentionMode::Governance)
    })
}

/// An upload's own retention outranks the default only if it has not run out while the upload was under way.
pub(super) fn retention_at_publication(
    own: Option<Retention>,
    bucket: &BucketRecord,
    now: Millis,
) -> Option<Retention> {
    binding(own, now, false).or_else(|| default_retention(bucket, now)).or(own)
}

fn default_retention(bucket: &BucketRecord, now: Millis) -> Option<Retention> {
    let rule = bucket.settings.worm?.default_retention?;
    Some(Retention { mode: rule.mode.unwrap_or_default(), until: now.plus_days(rule.total_days()) })
}

impl Bucket {
    /// Checks a lock that a request wants to place.
    pub(super) fn check_new_lock(&self, retention: Option<Retention>) -> Result<()> {
        // Nobody could ever undo it, so a publicly writable bucket would be anyone's to fill for good.
        Code::AccessDenied.unless(self.is_owner(), "Only the bucket's owner may choose a lock.")?;
        self.check_worm()?;
        let lies_ahead = retention.is_none_or(|retention| retention.until > Millis::now());
        Code::RetentionInThePast.unless(lies_ahead, "The retain-until date must be in the future.")
    }

    /// Whether a request to bypass GOVERNANCE retention counts.
    pub(super) fn bypasses(&self, asked: bool) -> bool {
        asked && self.is_administered()
    }

    /// The version, for reading its retention or legal hold.
    pub async fn lock_of(&self, address: Address) -> Result<Version> {
        let version = self.describe(address, Action::Read, Standing::Owner).await?;
        self.check_worm().map(|()| version)
    }

    pub async fn set_retention(&self, address: Address, new: Option<Retention>, bypass: bool) -> Result<Version> {
        let bypass = self.bypasses(bypass);
        self.edit(address, Action::Change, Standing::BucketOwner, move |bucket, attributes| {
            bucket.check_new_lock(new)?;
            if let Some(old) = binding(attributes.retention, Millis::now(), bypass) {
                let kept = new.is_some_and(|new| new.mode == old.mode && new.until >= old.until);
                Code::RetentionShortened
                    .unless(kept, "Retention can be extended, but not shortened, removed or changed in mode.")?;
            }
            attributes.retention = new;
            Ok(())
        })
        .await
    }

    pub async fn set_legal_hold(&self, address: Address, on: bool) -> Result<Version> {
        let action = if on { Action::Change } else { Action::Administer };
        self.edit(address, action, Standing::BucketOwner, move |bucket, attributes| {
            attributes.legal_hold = Some(on);
            bucket.check_worm()
        })
        .await
    }

    fn check_worm(&self) -> Result<()> {
        Code::InvalidRequest.unless(self.record.settings.worm.is_some(), "The bucket does not have object lock (WORM).")
    }
}
