//! WORM: retention and legal holds.

use std::time::Duration;

use stowage_crds::settings::{MAX_DAYS, Period, RetentionMode};

use super::access::{Action, Standing};
use super::{Address, Bucket};
use crate::error::{Code, Result};
use crate::store::records::{Attributes, BucketRecord, Retention, Version};
use crate::time::Millis;

/// A date that was meant to equal the default is this much short of it by a clock that signatures still allow.
const LEEWAY: Duration = Duration::from_mins(15);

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

impl Retention {
    fn at_least(self, other: Self) -> Self {
        let mode = if other.mode == RetentionMode::Compliance { other.mode } else { self.mode };
        Self { mode, until: self.until.max(other.until) }
    }
}

/// A hold has no end, so it would get around every maximum.
fn check_no_hold(legal_hold: Option<bool>) -> Result<()> {
    Code::AccessDenied.unless(legal_hold != Some(true), "Access Denied: a key of role Upload may not set a legal hold.")
}

fn default_retention(bucket: &BucketRecord, now: Millis) -> Option<Retention> {
    let rule = bucket.settings.worm?.default_retention?;
    Some(Retention { mode: rule.mode.unwrap_or_default(), until: now.plus_days(rule.total_days()) })
}

impl Bucket {
    /// Checks the lock that an upload brings, if any.
    pub(super) fn check_own_lock(&self, retention: Option<Retention>, legal_hold: Option<bool>) -> Result<()> {
        if retention.is_none() && legal_hold.is_none() {
            return Ok(());
        }
        self.check_new_lock(retention)?;
        self.check_length(retention)?;
        if !self.caller.only_uploads() {
            return Ok(());
        }
        check_no_hold(legal_hold)?;
        let Some((own, default)) = retention.zip(default_retention(&self.record, Millis::now())) else { return Ok(()) };
        Code::AccessDenied.unless(
            own.until.plus(LEEWAY) >= default.until && own.at_least(default).mode == own.mode,
            "Access Denied: a key of role Upload may lengthen the default retention, but not shorten or weaken it.",
        )
    }

    /// Settles the lock of a version that is being published. Time has passed, and settings may have changed.
    pub(super) fn settle_lock(&self, attributes: &mut Attributes, keeps_default: bool, now: Millis) -> Result<()> {
        let (own, default) = (attributes.retention, default_retention(&self.record, now));
        self.check_length(own)?;
        // An upload's own retention outranks the default only if it has not run out while the upload was under way.
        attributes.retention = binding(own, now, false).or(default).or(own);
        if keeps_default || self.caller.only_uploads() {
            check_no_hold(attributes.legal_hold)?;
            attributes.retention = attributes.retention.map(|own| default.map_or(own, |default| own.at_least(default)));
        }
        Ok(())
    }

    fn check_length(&self, retention: Option<Retention>) -> Result<()> {
        let days = self.record.max_retention.map_or(MAX_DAYS, Period::total_days);
        if retention.is_none_or(|retention| retention.until <= Millis::now().plus_days(days)) {
            return Ok(());
        }
        Err(Code::RetentionTooLong.because(format!("In this bucket a retention lasts at most {days} days from now.")))
    }

    /// Checks a lock that a request wants to place.
    fn check_new_lock(&self, retention: Option<Retention>) -> Result<()> {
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
            if new != attributes.retention {
                bucket.check_length(new)?;
            }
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
