//! Listing, configuring and deleting buckets through the API.

use stowage_crds::settings::{StorageClass, Versioning};

use super::access::{Action, denied_unless};
use super::acl::{AclRequest, Resource};
use super::{Bucket, Buckets, Caller, multipart};
use crate::error::{Code, Result};
use crate::store::records::{Acl, BucketRecord, Permission, Usage};
use crate::store::{Cursor, Tx};

impl Buckets {
    /// The buckets of the caller's account.
    pub async fn list(&self, caller: &Caller) -> Result<Vec<BucketRecord>> {
        denied_unless(caller.account().is_some())?;
        caller.role_allows(Action::Read)?;
        let buckets = self.store.scan(|tx| tx.buckets()).await?;
        Ok(buckets.into_iter().map(|(record, _)| record).filter(|record| caller.is(&record.owner)).collect())
    }

    pub(super) fn where_to_change(&self) -> String {
        let place = self.managed_by().unwrap_or_else(|| "the server's configuration file".to_owned());
        format!("It is declared in {place}; make changes there.")
    }
}

impl BucketRecord {
    pub fn default_class(&self) -> StorageClass {
        self.settings.defaults.and_then(|defaults| defaults.storage_class).unwrap_or_default()
    }

    /// Whether versioning has ever been on, so that version ids mean something.
    pub fn has_versions(&self) -> bool {
        self.settings.effective_versioning() != Versioning::Disabled
    }

    /// Whether the two differ at most in the order of grants and within CORS rules, and in which defaults they spell out.
    fn acts_like(&self, other: &Self) -> bool {
        let spelled_out = |record: &Self| {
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
            Self { settings, acl: Acl::default(), ..record.clone() }
        };
        self.acl.is_like(&other.acl) && spelled_out(self) == spelled_out(other)
    }
}

impl Bucket {
    /// The record, for a caller who may read the settings in it.
    pub fn settings(&self) -> Result<&BucketRecord> {
        self.caller.role_allows(Action::Read)?;
        denied_unless(self.is_owner()).map(|()| &*self.record)
    }

    pub async fn usage(&self) -> Result<Usage> {
        self.caller.may(Action::Read, "")?;
        let id = self.settings()?.id;
        self.store().lookup(move |tx| tx.usage(id).cloned()).await
    }

    pub fn acl(&self) -> Result<&Acl> {
        self.caller.role_allows(Action::Read)?;
        denied_unless(self.is_granted(Permission::ReadAcl)).map(|()| &self.record.acl)
    }

    pub async fn set_acl(&self, request: AclRequest) -> Result<()> {
        self.require(Action::Administer, "", Permission::WriteAcl)?;
        let acl = self.service.resolve_acl(request, &self.record.owner, Resource::Bucket)?;
        if !acl.is_like(&self.record.acl) {
            self.check_not_public(&acl)?;
        }
        self.update(|record| {
            record.acl = acl;
            Ok(())
        })
        .await
    }

    /// Fails unless the caller may [`configure`](Self::configure) the bucket.
    pub fn check_configurable(&self) -> Result<()> {
        self.caller.may(Action::Administer, "")?;
        denied_unless(self.is_owner())
    }

    pub async fn configure(&self, change: impl FnOnce(&mut BucketRecord) + Send + 'static) -> Result<()> {
        self.check_configurable()?;
        let service = self.service.clone();
        self.update(move |record| {
            let master_key = record.master_key.clone();
            change(record);
            if record.master_key.is_some() && record.master_key != master_key {
                service.store.master_keys.for_writing(record.master_key.as_deref())?;
            }
            Ok(())
        })
        .await
    }

    /// Deletes a bucket that has no versions, along with its unfinished uploads.
    pub async fn destroy(&self) -> Result<()> {
        self.check_configurable()?;
        self.check_undeclared()?;
        let id = self.record.id;
        let destroy = move |tx: &mut Tx| {
            tx.bucket(id)?;
            let is_empty = tx.list_versions(id, &Cursor::before(""), 1)?.is_empty();
            Code::BucketNotEmpty.unless(is_empty, "The bucket still holds objects, versions or delete markers.")?;
            for upload in tx.list_uploads(id, &Cursor::before(""), usize::MAX)? {
                multipart::discard(tx, id, &upload)?;
            }
            tx.remove_all_events(id)?;
            tx.remove_bucket(id)
        };
        self.store().write_essential(destroy).await
    }

    fn check_undeclared(&self) -> Result<()> {
        if !self.record.declared {
            return Ok(());
        }
        Err(Code::AccessDenied
            .because(format!("The API cannot change this bucket. {}", self.service.where_to_change())))
    }

    async fn update(&self, change: impl FnOnce(&mut BucketRecord) -> Result<()> + Send + 'static) -> Result<()> {
        if self.record.declared {
            // Programs set up their bucket each time they start, so what would change nothing succeeds.
            let mut after = BucketRecord::clone(&self.record);
            change(&mut after)?;
            return if after.acts_like(&self.record) { Ok(()) } else { self.check_undeclared() };
        }
        let bucket = self.clone();
        let update = move |tx: &mut Tx| {
            let Self { record: before, caller, .. } = bucket.at_commit(tx)?;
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
        self.store().write(update).await
    }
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
