//! Conditional writes and deletes.
//!
//! An ETag is mostly the MD5 of the content, so whoever may compare one can confirm a guess of it.

use super::Bucket;
use super::read::etag_matches;
use crate::error::{Code, Result};
use crate::store::records::{Version, WriteCondition};

const NEEDS_READ: &str = "Access Denied: If-Match, and If-None-Match with an ETag, need the right to read the object.";

impl WriteCondition {
    pub fn is_none(&self) -> bool {
        *self == Self::default()
    }

    fn needs_read(&self) -> bool {
        self.if_match.is_some() || self.if_none_match.as_ref().is_some_and(|list| list.trim() != "*")
    }
}

impl Bucket {
    /// Refuses a condition that the caller's key could not set on any object.
    pub(super) fn admit_condition(&self, condition: &WriteCondition) -> Result<()> {
        Code::AccessDenied.unless(!condition.needs_read() || !self.caller.only_uploads(), NEEDS_READ)
    }

    pub(super) fn check_condition(&self, condition: &WriteCondition, current: Option<&Version>) -> Result<()> {
        self.admit_condition(condition)?;
        let found = current.and_then(|version| Some((version, &version.object.as_ref()?.digests.etag)));
        let Some((version, etag)) = found else {
            return Code::NoSuchKey.unless(condition.if_match.is_none(), "If-Match needs an object to match.");
        };
        // A damaged record has neither an ACL nor an ETag.
        let is_allowed = !condition.needs_read() || self.may_read(version) || version.check_intact().is_err();
        Code::AccessDenied.unless(is_allowed, NEEDS_READ)?;
        // HTTP lets an ETag outrank a date. Here an unsigned If-Match could then lift a date that was signed.
        let holds = condition.if_match.iter().all(|list| etag_matches(list, etag))
            && !condition.if_none_match.iter().any(|list| etag_matches(list, etag))
            && condition.if_unmodified_since.is_none_or(|date| version.modified.seconds() <= date.seconds());
        Code::PreconditionFailed.unless(holds, "The object does not meet the request's condition.")
    }
}
