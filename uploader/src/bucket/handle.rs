//! One bucket, as one caller may use it. It hands each rule and step what that needs of the server.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use stowage_crds::policy::Context;

use super::buckets::Buckets;
use super::intake::{Inspection, Intake};
use super::policies::Parsed;
use super::quota::{Allowances, Arriving, Headroom};
use super::revocation;
use super::rules::acl::{self, AclRequest, Resource};
use super::rules::{Access, Caller, NewObject, limits, repeated};
use crate::budget::Party;
use crate::error::{Code, Result};
use crate::model::{Acl, Attributes, BucketRecord, Description, Pairs, Upload};
use crate::store::{Catalog, Store, Tx};

#[derive(Clone)]
pub struct Bucket {
    pub(super) buckets: Arc<Buckets>,
    pub record: Arc<BucketRecord>,
    policy: Option<Arc<Parsed>>,
    pub caller: Caller,
    /// What the policy knows of the request.
    pub context: Arc<Context>,
    /// Whose share its uploads count against.
    pub party: Party,
}

impl Bucket {
    pub fn open(
        buckets: &Arc<Buckets>,
        record: Option<Arc<BucketRecord>>,
        caller: Caller,
        context: Arc<Context>,
        party: Party,
    ) -> Result<Self> {
        let record = record.ok_or_else(|| Code::NoSuchBucket.because("No bucket has this name."))?;
        Ok(Self { buckets: buckets.clone(), policy: buckets.policies.of(&record), record, caller, context, party })
    }

    /// Another bucket, for the same caller.
    pub async fn sibling(&self, name: &str) -> Result<Self> {
        Self::open(&self.buckets, self.buckets.find(name).await?, self.caller.clone(), self.context.clone(), self.party)
    }

    /// For a request whose tags are in its body, or come from a copy's source.
    #[must_use]
    pub fn setting_tags(&self, tags: &Pairs) -> Self {
        Self { context: Arc::new(Context { tags: tags.clone(), ..Context::clone(&self.context) }), ..self.clone() }
    }

    /// For a request about `upload`, which is judged by the options that the upload began with.
    pub(super) fn continuing(&self, upload: &Upload) -> Self {
        let mut context = Context { tags: upload.attributes.tags.clone(), ..Context::clone(&self.context) };
        context.stated.retain(|(name, _)| !name.is_attribute());
        context.stated.extend_from_slice(&upload.stated);
        Self { context: Arc::new(context), ..self.clone() }
    }

    pub fn access(&self) -> Access<'_> {
        let policy = self.policy.as_ref().map(|parsed| &parsed.policy);
        Access { record: &self.record, policy, caller: &self.caller, context: &self.context }
    }

    /// The bucket and the caller as they are at this commit. An upload may outlast both by hours.
    pub(super) fn at_commit(self, tx: &mut Tx) -> Result<Self> {
        let caller = revocation::changed(&self.buckets.configuration, &self.caller)?.unwrap_or(self.caller);
        let record = tx.bucket(self.record.id)?;
        Ok(Self { policy: self.buckets.policies.of(&record), record, caller, ..self })
    }

    /// The same, for a caller who may still upload to `key`.
    pub(super) fn readmit(self, tx: &mut Tx, key: &str, origin: Option<&str>) -> Result<Self> {
        self.buckets.uploads.fetch_add(1, Ordering::Relaxed);
        let admitted_by = self.record.clone();
        let bucket = self.at_commit(tx)?;
        limits::check_no_stricter(&admitted_by, &bucket.record)?;
        bucket.caller.may_write(key, origin)?;
        bucket.access().check_may_upload(key).map(|()| bucket)
    }

    pub(super) fn store(&self) -> &Store {
        &self.buckets.store
    }

    pub(super) fn catalog(&self) -> &Arc<Catalog> {
        &self.buckets.store.catalog
    }

    pub(super) fn intake(&self) -> Intake<'_> {
        let Buckets { configuration, store, md5_workers, .. } = &*self.buckets;
        Intake { access: self.access(), configuration, staging: &store.staging, md5_workers }
    }

    /// The type that a file's bytes must fit, if the bucket checks that.
    pub(super) fn type_to_verify(&self, description: &Description) -> Option<String> {
        self.record.verifies_type.then(|| description.media_type())
    }

    /// All that the bucket asks of a new object's bytes.
    pub(super) fn inspection(&self, key: &str, description: &Description) -> Inspection<'_> {
        let clamd = self.record.settings.scan.as_ref().map(|scan| scan.clamd.as_str());
        Inspection::of_type(self.type_to_verify(description), Vec::new()).with_scan(clamd, key, &self.buckets.scans)
    }

    pub(super) fn allowances(&self) -> Option<Allowances> {
        self.buckets.allowances(&self.record)
    }

    /// Counts a body among those in flight. `None` without a quota.
    pub(super) fn arriving(&self, room: Option<Headroom>) -> Option<Arriving> {
        Some(self.buckets.in_flight.begin(self.record.id, self.party, room?, self.allowances()?))
    }

    pub(super) fn object_acl(&self, request: AclRequest, owner: &str) -> Result<Acl> {
        acl::check_one_way(&self.record, &request)?;
        let resource = Resource::Object { bucket_owner: &self.record.owner };
        let acl = self.buckets.configuration.resolve_acl(request, owner, resource)?;
        acl::check_not_public(&self.record, &acl).map(|()| acl)
    }

    /// Fails unless the options that were `sent` again agree with those of `owner`'s object or upload.
    pub(super) fn check_repeated(&self, settled: &Attributes, owner: &str, sent: &NewObject) -> Result<()> {
        let acl = (!sent.acl.is_unspecified()).then(|| self.object_acl(sent.acl.clone(), owner)).transpose()?;
        repeated::check(settled, sent, acl.as_ref())
    }

    pub(super) fn wake_deliverers(&self) {
        if !self.record.settings.notifications.is_empty() {
            self.buckets.new_events.notify_waiters();
        }
    }
}
