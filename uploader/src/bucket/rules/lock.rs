//! WORM: retention and legal holds.

use std::time::Duration;

use stowage_crds::policy::Action;
use stowage_crds::settings::{MAX_DAYS, Period, RetentionMode};

use super::access::Access;
use super::asked::Ask;
use crate::error::{Code, Result};
use crate::model::{Attributes, BucketRecord, Retention, Version};
use crate::time::Millis;

/// A date that was meant to equal the default is this much short of it by a clock that signatures still allow.
const LEEWAY: Duration = Duration::from_mins(15);

/// The one check that stands between a locked version and whatever would remove or alter it.
pub fn check_removable(version: &Version, now: Millis, bypass_governance: bool) -> Result<()> {
    let Some(object) = &version.object else { return Ok(()) };
    Code::AccessDenied.unless(object.attributes.legal_hold != Some(true), "The version is under a legal hold.")?;
    match binding(object.attributes.retention, now, bypass_governance) {
        Some(Retention { until, .. }) => {
            Err(Code::AccessDenied.because(format!("The version is locked until {until}.")))
        }
        None => Ok(()),
    }
}

/// Checks the lock that an upload brings, if any.
pub fn check_own(access: Access, key: &str, retention: Option<Retention>, legal_hold: Option<bool>) -> Result<()> {
    if retention.is_none() && legal_hold.is_none() {
        return Ok(());
    }
    check_may_choose(access, key, retention, legal_hold)?;
    check_new(access, retention)?;
    check_length(access.record, retention)?;
    if !access.caller.only_uploads() {
        return Ok(());
    }
    check_no_hold(legal_hold)?;
    let Some((own, default)) = retention.zip(default_retention(access.record, Millis::now())) else { return Ok(()) };
    Code::AccessDenied.unless(
        own.until.plus(LEEWAY) >= default.until && at_least(own, default).mode == own.mode,
        "Access Denied: a key of role Upload may lengthen the default retention, but not shorten or weaken it.",
    )
}

/// Settles the lock of a version that is being published. Time has passed, and settings may have changed.
pub fn settle(access: Access, key: &str, attributes: &mut Attributes, keeps_default: bool, now: Millis) -> Result<()> {
    let (own, default) = (attributes.retention, default_retention(access.record, now));
    check_may_choose(access, key, own, attributes.legal_hold)?;
    check_length(access.record, own)?;
    // An upload's own retention outranks the default only if it has not run out while the upload was under way.
    attributes.retention = binding(own, now, false).or(default).or(own);
    if keeps_default || access.caller.only_uploads() {
        check_no_hold(attributes.legal_hold)?;
        attributes.retention = attributes.retention.map(|own| default.map_or(own, |default| at_least(own, default)));
    }
    Ok(())
}

/// Checks that the caller may put the retention `new` in the place of `old`.
pub fn check_change(access: Access, old: Option<Retention>, new: Option<Retention>, bypass: bool) -> Result<()> {
    check_new(access, new)?;
    // A lock from before the maximum was lowered may stay as it is, or be shortened part of the way.
    if old.zip(new).is_none_or(|(old, new)| new.mode != old.mode || new.until > old.until) {
        check_length(access.record, new)?;
    }
    let Some(old) = binding(old, Millis::now(), bypass) else { return Ok(()) };
    let kept = new.is_some_and(|new| new.mode == old.mode && new.until >= old.until);
    Code::RetentionShortened.unless(kept, "Retention can be extended, but not shortened, removed or changed in mode.")
}

pub fn check_worm(bucket: &BucketRecord) -> Result<()> {
    Code::InvalidRequest.unless(bucket.settings.worm.is_some(), "The bucket does not have object lock (WORM).")
}

fn check_may_choose(access: Access, key: &str, retention: Option<Retention>, legal_hold: Option<bool>) -> Result<()> {
    let actions = [retention.map(|_| Action::PutObjectRetention), legal_hold.map(|_| Action::PutObjectLegalHold)];
    for ask in actions.into_iter().flatten().map(|action| Ask::new(action, key)) {
        // Nobody could ever undo it, so a publicly writable bucket would be anyone's to fill for good.
        let may_lock = access.is_owner() || access.is_allowed_by_policy(ask);
        Code::AccessDenied.unless(may_lock, "Only the bucket's owner may choose a lock.")?;
        access.check_not_denied(ask)?;
    }
    Ok(())
}

fn check_length(bucket: &BucketRecord, retention: Option<Retention>) -> Result<()> {
    let days = bucket.max_retention.map_or(MAX_DAYS, Period::total_days);
    if retention.is_none_or(|retention| retention.until <= Millis::now().plus_days(days)) {
        return Ok(());
    }
    Err(Code::RetentionTooLong.because(format!("In this bucket a retention lasts at most {days} days from now.")))
}

/// Checks a lock that a request wants to place.
fn check_new(access: Access, retention: Option<Retention>) -> Result<()> {
    check_worm(access.record)?;
    let lies_ahead = retention.is_none_or(|retention| retention.until > Millis::now());
    Code::RetentionInThePast.unless(lies_ahead, "The retain-until date must be in the future.")
}

/// The retention, if it still binds this request.
fn binding(retention: Option<Retention>, now: Millis, bypass_governance: bool) -> Option<Retention> {
    retention.filter(|retention| {
        retention.until > now && !(bypass_governance && retention.mode == RetentionMode::Governance)
    })
}

fn at_least(own: Retention, other: Retention) -> Retention {
    let mode = if other.mode == RetentionMode::Compliance { other.mode } else { own.mode };
    Retention { mode, until: own.until.max(other.until) }
}

/// A hold has no end, so it would get around every maximum.
fn check_no_hold(legal_hold: Option<bool>) -> Result<()> {
    Code::AccessDenied.unless(legal_hold != Some(true), "Access Denied: a key of role Upload may not set a legal hold.")
}

fn default_retention(bucket: &BucketRecord, now: Millis) -> Option<Retention> {
    let rule = bucket.settings.worm?.default_retention?;
    Some(Retention { mode: rule.mode.unwrap_or_default(), until: now.plus_days(rule.total_days()) })
}
