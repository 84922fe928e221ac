//! Who may do what: the one access decision.
//!
//! The key's role and prefix must allow a request, as must its session policy if it has one, and the bucket's policy
//! must not deny it. Then an ACL or the bucket's policy must allow it.

use stowage_crds::policy::{Action, Context, Listing, Policy, Question, Stated, Verdict};
use stowage_crds::settings::Role;

use super::asked::{Address, Ask};
use super::caller::{Caller, Need};
use super::terms::{self, Reach, Standing, terms};
use crate::error::{Code, Result};
use crate::model::{BucketRecord, Grant, Permission, Upload, Version};

/// One caller's rights in one bucket, for one request.
#[derive(Clone, Copy)]
pub struct Access<'a> {
    pub record: &'a BucketRecord,
    /// The record's policy and public prefixes, if it has either.
    pub policy: Option<&'a Policy>,
    pub caller: &'a Caller,
    pub context: &'a Context,
}

impl<'a> Access<'a> {
    pub fn check(self, ask: Ask) -> Result<()> {
        self.check_key(ask.action, ask.key)?;
        self.check_rights(ask)
    }

    /// The role and the prefix alone. They can be judged before anything is looked up.
    pub fn check_key(self, action: Action, key: &str) -> Result<()> {
        match terms(action) {
            // A prefix does not hide the settings, though it does hide the totals.
            (Need::Read, Standing::BucketOwner | Standing::OnBucket(Permission::ReadAcl))
                if action != Action::GetBucketStorage =>
            {
                self.caller.role_allows(Need::Read)
            }
            (need, _) => self.caller.may(need, key),
        }
    }

    /// All but the role and the prefix.
    pub fn check_rights(self, ask: Ask) -> Result<()> {
        self.decide(ask, self.has_standing(terms(ask.action).1, ask.found))
    }

    /// Where the policy is silent, the request passes if it `is_granted` otherwise.
    pub fn decide(self, ask: Ask, is_granted: bool) -> Result<()> {
        self.check_session(ask)?;
        match self.verdict(ask, is_granted) {
            Verdict::Allowed => Ok(()),
            Verdict::Silent => denied_unless(is_granted),
            // To anyone else, these words could tell that an object exists.
            Verdict::Denied(index) if self.is_owner() => Err(Code::AccessDenied.because(format!(
                "Access Denied: Statement[{index}] of the bucket's policy denies {:?}.",
                self.named(ask)
            ))),
            Verdict::Denied(_) => denied_unless(false),
        }
    }

    /// Where a session policy is silent, an Allow to upload reaches as far as it does in a bucket's policy.
    pub fn check_session(self, ask: Ask) -> Result<()> {
        let Some(policy) = self.caller.session().and_then(|session| session.policy.as_ref()) else { return Ok(()) };
        let about = |action| self.question(Ask::new(action, ask.key));
        denied_unless(match (policy.decide(&self.question(ask)), ask.action) {
            (Verdict::Silent, Action::HeadBucket | Action::GetBucketLocation) => {
                [Action::ListBucket, Action::PutObject]
                    .into_iter()
                    .any(|action| policy.might_allow_in_bucket(&about(action)))
            }
            (Verdict::Silent, Action::AbortMultipartUpload | Action::ListMultipartUploadParts) => {
                policy.decide(&about(Action::PutObject)) == Verdict::Allowed
            }
            (verdict, _) => verdict == Verdict::Allowed,
        })
    }

    pub fn check_not_denied(self, ask: Ask) -> Result<()> {
        self.decide(ask, true)
    }

    pub fn is_allowed_by_policy(self, ask: Ask) -> bool {
        self.verdict(ask, false) == Verdict::Allowed
    }

    fn verdict(self, ask: Ask, needs_no_allow: bool) -> Verdict {
        let decide = |policy: &Policy| {
            let question = self.question(ask);
            if needs_no_allow { policy.denial(&question).map(Verdict::Denied) } else { Some(policy.decide(&question)) }
        };
        match self.policy.and_then(decide) {
            Some(Verdict::Allowed) if self.is_within_reach(ask.action) => Verdict::Allowed,
            // The owner must be able to take back a policy that shuts everyone out.
            Some(denied @ Verdict::Denied(_)) if !(terms::is_about_policy(ask.action) && self.is_administered()) => {
                denied
            }
            _ => Verdict::Silent,
        }
    }

    /// For a check that comes before the keys or the options are known. The full one must follow.
    fn might_be_allowed(self, action: Action) -> bool {
        self.policy.is_some_and(|policy| policy.might_allow(&self.question(Ask::new(action, ""))))
            && self.is_within_reach(action)
    }

    fn is_within_reach(self, action: Action) -> bool {
        let restricts = self.record.public_access.is_some_and(|block| block.restricts_policy);
        let reaches = match terms::reach(action) {
            Reach::Anyone => true,
            Reach::Accounts => self.caller.0.is_some(),
            Reach::Nobody => false,
        };
        self.is_owner() || reaches && !(restricts && self.policy.is_some_and(Policy::is_public))
    }

    /// Without versioning, `null` is just another name for the object, and must be no way around a Deny.
    fn named(self, ask: Ask) -> Action {
        if ask.version_id.is_some() && self.record.has_versions() { ask.action.on_version() } else { ask.action }
    }

    fn question<'q>(self, ask: Ask<'q>) -> Question<'q>
    where
        'a: 'q,
    {
        Question {
            caller: self.caller.identity(),
            context: self.context,
            action: self.named(ask),
            bucket: &self.record.name,
            key: ask.key,
            version_id: ask.version_id,
            existing_tags: ask.found.and_then(|version| Some(&version.object.as_ref()?.attributes.tags)),
            listing: ask.listing,
        }
    }

    fn has_standing(self, standing: Standing, found: Option<&Version>) -> bool {
        match (standing, found.and_then(|version| Some((&version.owner, &version.object.as_ref()?.attributes.acl)))) {
            (Standing::OnBucket(permission), _) => self.is_granted(permission),
            (Standing::OnObject(permission), Some((owner, acl))) => {
                let delivered = self.record.acl.grants.iter().filter(|grant| grant.delivered && !acl.standalone);
                self.caller.is(owner) || self.holds(permission, acl.grants.iter().chain(delivered))
            }
            (Standing::OnObject(_) | Standing::Owner, _) => {
                found.is_some_and(|it| self.caller.is(&it.owner)) || self.is_owner()
            }
            (Standing::BucketOwner, _) => self.is_owner(),
        }
    }

    fn holds<'g>(self, permission: Permission, grants: impl IntoIterator<Item = &'g Grant>) -> bool {
        let ignores_public = self.record.public_access.is_some_and(|block| block.ignores_acls);
        self.caller.holds(permission, grants.into_iter().filter(|grant| !(ignores_public && grant.is_public())))
    }

    pub fn is_owner(self) -> bool {
        self.caller.is(&self.record.owner)
    }

    /// Whether the caller's account owns the version or the bucket.
    pub fn owns(self, version: &Version) -> bool {
        self.has_standing(Standing::Owner, Some(version))
    }

    /// By the bucket's ACL.
    pub fn is_granted(self, permission: Permission) -> bool {
        self.is_owner() || self.holds(permission, &self.record.acl.grants)
    }

    /// Whether the caller is an Admin of the owner's account.
    fn is_administered(self) -> bool {
        self.is_owner() && self.caller.role() == Some(Role::Admin)
    }

    /// Whether the caller may learn of a version's content, by its digests for instance.
    pub fn may_read(self, version: &Version) -> bool {
        self.check(Ask { found: Some(version), ..Ask::new(Action::GetObject, &version.key) }).is_ok()
    }

    /// Whether the caller may learn that a key has no object.
    pub fn may_list(self, key: &str) -> bool {
        let listing = Some(Listing { delimiter: "", limit: 1 });
        self.check_rights(Ask { listing, ..Ask::new(Action::ListBucket, key) }).is_ok()
    }

    /// The account that owns what this caller uploads.
    pub fn uploader(self) -> &'a str {
        self.caller.account().unwrap_or(&self.record.owner)
    }

    /// Fails if the caller takes the bucket for another account's.
    pub fn check_owner(self, expected: Option<&str>) -> Result<()> {
        let is_expected = expected.is_none_or(|owner| owner == self.record.owner);
        Code::AccessDenied.unless(is_expected, "The bucket does not have the expected owner.")
    }

    /// For HEAD, and for asking where the bucket is: clients do both before they upload.
    pub fn check_visible(self, action: Action) -> Result<()> {
        let lists = self.is_granted(Permission::Read) || self.might_be_allowed(Action::ListBucket);
        let uploads = self.is_granted(Permission::Write) || self.might_be_allowed(Action::PutObject);
        self.decide(Ask::new(action, ""), lists || uploads && self.caller.0.is_some())
    }

    /// An ACL or tags that come with an upload need no Allow of their own, but a Deny of setting them holds.
    pub fn check_may_upload(self, key: &str) -> Result<()> {
        self.check(Ask::new(Action::PutObject, key))?;
        let has_acl = self.context.stated.iter().any(|(name, _)| *name == Stated::Acl || name.is_grant());
        let brought = [(has_acl, Action::PutObjectAcl), (!self.context.tags.is_empty(), Action::PutObjectTagging)];
        brought
            .into_iter()
            .filter(|(is_there, _)| *is_there)
            .try_for_each(|(_, action)| self.check_not_denied(Ask::new(action, key)))
    }

    /// Fails unless the caller may do this to at least some uploads to `key`.
    pub fn check_might_upload(self, action: Action, key: &str) -> Result<()> {
        self.check_key(action, key)?;
        let might = || [action, Action::PutObject].into_iter().any(|action| self.might_be_allowed(action));
        denied_unless(self.is_granted(Permission::Write) || might())
    }

    /// The context must have the options that the upload began with.
    pub fn check_may_continue(self, action: Action, upload: &Upload) -> Result<()> {
        let ask = Ask::new(action, &upload.key);
        if action == Action::PutObject {
            self.check_may_upload(ask.key)?;
        } else {
            self.check_key(action, ask.key)?;
            self.decide(
                ask,
                self.is_granted(Permission::Write) || self.is_allowed_by_policy(Ask::new(Action::PutObject, ask.key)),
            )?;
        }
        let allowed = match self.caller.role() {
            None | Some(Role::Upload) => upload.initiator == self.caller.initiator(),
            Some(_) => {
                self.caller.is(&upload.owner)
                    || self.is_owner()
                    || action != Action::PutObject && self.is_allowed_by_policy(ask)
            }
        };
        Code::AccessDenied.unless(allowed, "This multipart upload is someone else's.")
    }

    /// Fails unless the caller may delete at least some keys.
    pub fn check_may_delete_some(self) -> Result<()> {
        self.caller.role_allows(Need::Change)?;
        let might =
            [Action::DeleteObject, Action::DeleteObjectVersion].into_iter().any(|action| self.might_be_allowed(action));
        denied_unless(self.is_granted(Permission::Write) || might)
    }

    pub fn check_may_delete(self, address: &Address, found: Option<&Version>) -> Result<()> {
        let ask = Ask::at(Action::DeleteObject, address, found);
        self.check_key(ask.action, ask.key)?;
        // Versioning is the owner's safety net, so others with write permission cannot reach under it.
        let reaches = ask.version_id.is_none() || self.is_owner() || self.is_allowed_by_policy(ask);
        Code::AccessDenied.unless(reaches, "Only the bucket's owner may delete a version.")?;
        self.check_rights(ask)
    }

    /// Whether a request to bypass GOVERNANCE retention counts.
    pub fn bypasses(self, asked: bool, address: &Address, found: Option<&Version>) -> bool {
        asked && self.check(Ask::at(Action::BypassGovernanceRetention, address, found)).is_ok()
    }
}

pub fn denied_unless(allowed: bool) -> Result<()> {
    // Amazon's words, which some clients match.
    Code::AccessDenied.unless(allowed, "Access Denied")
}
