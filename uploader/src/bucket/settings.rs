//! Creating, listing, configuring and deleting buckets through the API.

use stowage_crds::config::{BUCKET_NAME_RULE, is_bucket_name};
use stowage_crds::settings::{BucketSettings, Defaults, StorageClass, Versioning, Worm};

use super::access::{Action, denied_unless};
use super::acl::{AclRequest, Resource};
use super::{Bucket, Buckets, Caller, multipart};
use crate::error::{Code, Result};
use crate::store::records::{Acl, BucketRecord, Pairs, Permission};
use crate::store::{Cursor, Tx};
use crate::time::Millis;

pub struct NewBucket {
    pub name: String,
    pub acl: AclRequest,
    pub worm: bool,
    pub class: Option<StorageClass>,
    pub location: Option<String>,
}

impl Buckets {
    /// The buckets of the caller's account.
    pub async fn list(&self, caller: &Caller) -> Result<Vec<BucketRecord>> {
        denied_unless(caller.account().is_some())?;
        caller.role_allows(Action::Read)?;
        let buckets = self.store.scan(|tx| tx.buckets()).await?;
        Ok(buckets.into_iter().map(|(record, _)| record).filter(|record| caller.is(&record.owner)).collect())
    }

    pub async fn create(&self, caller: &Caller, request: NewBucket) -> Result<()> {
        let NewBucket { name, acl, worm, class, location } = request;
        let owner = caller.account().unwrap_or_default().to_owned();
        denied_unless(caller.account().is_some())?;
        let permitted = caller.may(Action::Administer, "");
        // Tools create their bucket before they upload, and take this answer to mean "go ahead".
        if let Some(existing) = self.find(&name).await?.filter(|existing| existing.owner == owner)
            && (existing.declared || permitted.is_err())
        {
            let place = if existing.declared { self.where_to_change() } else { String::new() };
            return Err(Code::BucketAlreadyOwnedByYou.because(format!("Your account has this bucket. {place}")));
        }
        permitted?;
        if let Some(manager) = self.managed_by() {
            return Err(Code::AccessDenied.because(format!("This server serves only {manager}.")));
        }
        if !is_bucket_name(&name) {
            return Err(Code::InvalidBucketName.because(format!("For a bucket's name, {BUCKET_NAME_RULE}.")));
        }
        let acl = self.resolve_acl(acl, &owner, Resource::Bucket)?;
        self.store.check_room()?;
        let settings = BucketSettings {
            worm: worm.then(Worm::default),
            defaults: class.map(|class| Defaults { storage_class: Some(class), ..Defaults::default() }),
            ..BucketSettings::default()
        };
        let create = move |tx: &mut Tx| {
            if let Some(existing) = tx.bucket_named(&name)? {
                let same = existing.owner == owner
                    && existing.acl == acl
                    && (!worm || existing.settings.worm.is_some())
                    && class.is_none_or(|class| class == existing.default_class());
                return Code::BucketAlreadyExists
                    .unless(same, "A bucket of this name exists, with another owner or other settings.");
            }
            let id = tx.new_id()?;
            let created = Millis::now();
            let tags = Pairs::new();
            let (declared, master_key) = (false, None);
            tx.put_bucket(&BucketRecord {
                id,
                name,
                owner,
                created,
                declared,
                settings,
                acl,
                tags,
                location,
                master_key,
            })
        };
        self.store.write(create).await
    }

    fn where_to_change(&self) -> String {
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
}

impl Bucket {
    /// The record, for a caller who may read the settings in it.
    pub fn settings(&self) -> Result<&BucketRecord> {
        self.caller.role_allows(Action::Read)?;
        denied_unless(self.is_owner()).map(|()| &*self.record)
    }

    pub fn acl(&self) -> Result<&Acl> {
        self.caller.role_allows(Action::Read)?;
        denied_unless(self.is_granted(Permission::ReadAcl)).map(|()| &self.record.acl)
    }

    pub async fn set_acl(&self, request: AclRequest) -> Result<()> {
        self.require(Action::Administer, "", Permission::WriteAcl)?;
        self.check_undeclared()?;
        let acl = self.service.resolve_acl(request, &self.record.owner, Resource::Bucket)?;
        self.update(|record| {
            record.acl = acl;
            Ok(())
        })
        .await
    }

    /// Fails unless the caller may [`configure`](Self::configure) the bucket.
    pub fn check_configurable(&self) -> Result<()> {
        self.caller.may(Action::Administer, "")?;
        denied_unless(self.is_owner())?;
        self.check_undeclared()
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
        let id = self.record.id;
        let destroy = move |tx: &mut Tx| {
            tx.bucket(id)?;
            let is_empty = tx.list_versions(id, &Cursor::before(""), 1)?.is_empty();
            Code::BucketNotEmpty.unless(is_empty, "The bucket still holds objects, versions or delete markers.")?;
            for upload in tx.list_uploads(id, &Cursor::before(""), usize::MAX)? {
                multipart::discard(tx, id, &upload)?;
            }
            tx.remove_bucket(id)
        };
        self.store().write(destroy).await
    }

    fn check_undeclared(&self) -> Result<()> {
        if !self.record.declared {
            return Ok(());
        }
        Err(Code::AccessDenied
            .because(format!("The API cannot change this bucket. {}", self.service.where_to_change())))
    }

    async fn update(&self, change: impl FnOnce(&mut BucketRecord) -> Result<()> + Send + 'static) -> Result<()> {
        let id = self.record.id;
        let update = move |tx: &mut Tx| {
            let before = tx.bucket(id)?;
            Code::OperationAborted.unless(!before.declared, "The bucket has just been declared.")?;
            let mut after = BucketRecord::clone(&before);
            change(&mut after)?;
            check_transition(&before, &after)?;
            after.settings.validate().map_err(|invalid| Code::InvalidArgument.because(invalid.to_string()))?;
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
