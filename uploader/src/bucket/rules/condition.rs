//! Conditional reads, writes and deletes.
//!
//! An ETag is mostly the MD5 of the content, so whoever may compare one can confirm a guess of it.

use super::access::Access;
use super::caller::Caller;
use crate::error::{Code, Result};
use crate::model::{Version, WriteCondition};
use crate::time::Millis;

const NEEDS_READ: &str = "Access Denied: If-Match, and If-None-Match with an ETag, need the right to read the object.";

#[derive(Clone, Default)]
#[expect(clippy::struct_field_names, reason = "named after the headers")]
pub struct ReadCondition {
    pub if_match: Option<String>,
    pub if_none_match: Option<String>,
    pub if_modified_since: Option<Millis>,
    pub if_unmodified_since: Option<Millis>,
}

impl ReadCondition {
    /// Fails if the version is not the one expected, and returns false if the client already has it.
    pub fn wants(&self, version: &Version) -> Result<bool> {
        let etag = &version.object()?.digests.etag;
        // HTTP dates have whole seconds, and one in the future says nothing.
        let changed_since = |date: Option<Millis>| {
            date.filter(|date| *date <= Millis::now()).map(|date| version.modified.seconds() > date.seconds())
        };
        let expected = match &self.if_match {
            Some(list) => etag_matches(list, etag),
            None => changed_since(self.if_unmodified_since) != Some(true),
        };
        Code::PreconditionFailed.unless(expected, "The object does not meet the request's condition.")?;
        Ok(match &self.if_none_match {
            Some(list) => !etag_matches(list, etag),
            None => changed_since(self.if_modified_since) != Some(false),
        })
    }
}

/// Refuses a condition that the caller's key could not set on any object.
pub fn admit(caller: &Caller, condition: &WriteCondition) -> Result<()> {
    Code::AccessDenied.unless(!needs_read(condition) || !caller.only_uploads(), NEEDS_READ)
}

pub fn check(access: Access, condition: &WriteCondition, current: Option<&Version>) -> Result<()> {
    admit(access.caller, condition)?;
    let found = current.and_then(|version| Some((version, &version.object.as_ref()?.digests.etag)));
    let Some((version, etag)) = found else {
        return Code::NoSuchKey.unless(condition.if_match.is_none(), "If-Match needs an object to match.");
    };
    // A damaged record has neither an ACL nor an ETag.
    let is_allowed = !needs_read(condition) || access.may_read(version) || version.is_damaged();
    Code::AccessDenied.unless(is_allowed, NEEDS_READ)?;
    // HTTP lets an ETag outrank a date. Here an unsigned If-Match could then lift a date that was signed.
    let holds = condition.if_match.iter().all(|list| etag_matches(list, etag))
        && !condition.if_none_match.iter().any(|list| etag_matches(list, etag))
        && condition.if_unmodified_since.is_none_or(|date| version.modified.seconds() <= date.seconds());
    Code::PreconditionFailed.unless(holds, "The object does not meet the request's condition.")
}

fn needs_read(condition: &WriteCondition) -> bool {
    condition.if_match.is_some() || condition.if_none_match.as_ref().is_some_and(|list| list.trim() != "*")
}

fn etag_matches(list: &str, etag: &str) -> bool {
    list.split(',').map(str::trim).any(|item| item == "*" || item.trim_start_matches("W/").trim_matches('"') == etag)
}
