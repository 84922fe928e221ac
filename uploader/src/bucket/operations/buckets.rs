//! Listing, creating and deleting buckets through the API.

use stowage_crds::config::{BUCKET_NAME_RULE, is_bucket_name};
use stowage_crds::policy::Action;
use stowage_crds::settings::{BucketSettings, Defaults, ServerEncryption, StorageClass, Worm};

use super::settings::check_undeclared;
use crate::bucket::buckets::Buckets;
use crate::bucket::changes::discard_upload;
use crate::bucket::handle::Bucket;
use crate::bucket::revocation;
use crate::bucket::rules::acl::{AclRequest, Resource};
use crate::bucket::rules::{Ask, Caller, Need, denied_unless};
use crate::error::{Code, Result};
use crate::model::{Acl, BucketId, BucketRecord, Pairs};
use crate::store::{Cursor, Tx};
use crate::time::Millis;

pub struct NewBucket {
    pub name: String,
    pub acl: AclRequest,
    pub worm: bool,
    pub class: Option<StorageClass>,
    pub encryption: Option<ServerEncryption>,
    pub master_key: Option<String>,
    pub tags: Pairs,
    pub location: Option<String>,
}

/// The buckets of the caller's account.
pub async fn list_buckets(buckets: &Buckets, caller: &Caller) -> Result<Vec<BucketRecord>> {
    denied_unless(caller.account().is_some())?;
    caller.role_allows(Need::Read)?;
    caller.check_not_narrowed()?;
    let all = buckets.store.catalog.scan(|tx| tx.buckets()).await?;
    Ok(all.into_iter().map(|(record, _)| record).filter(|record| caller.is(&record.owner)).collect())
}

/// Succeeds too if the caller's account has the bucket as it is asked for: tools create before they upload.
pub async fn create_bucket(buckets: &Buckets, caller: &Caller, request: NewBucket) -> Result<()> {
    let configuration = &buckets.configuration;
    // The request's document may have taken a while.
    let changed = revocation::changed(configuration, caller)?;
    let caller = changed.as_ref().unwrap_or(caller);
    let owner = caller.account().unwrap_or_default().to_owned();
    denied_unless(caller.account().is_some())?;
    caller.check_not_narrowed()?;
    let acl = configuration.resolve_acl(request.acl.clone(), &owner, Resource::Bucket);
    let permitted = caller.may(Need::Administer, "");
    if let Some(existing) = buckets.find(&request.name).await?.filter(|existing| existing.owner == owner)
        && (existing.declared || permitted.is_err())
    {
        if request.is_met_by(&existing) && (request.acl.is_unspecified() || acl?.is_like(&existing.acl)) {
            return Ok(());
        }
        let place = if existing.declared { configuration.where_to_change() } else { String::new() };
        let message = format!("Your account has this bucket, with other settings. {place}");
        return Err(Code::BucketAlreadyOwnedByYou.because(message));
    }
    permitted?;
    if let Some(manager) = configuration.managed_by() {
        return Err(Code::AccessDenied.because(format!("This server serves only {manager}.")));
    }
    if !is_bucket_name(&request.name) {
        return Err(Code::InvalidBucketName.because(format!("For a bucket's name, {BUCKET_NAME_RULE}.")));
    }
    let acl = acl?;
    if request.master_key.is_some() {
        buckets.store.master_keys.for_writing(request.master_key.as_deref())?;
    }
    buckets.store.catalog.check_room()?;
    let create = move |tx: &mut Tx| {
        if let Some(existing) = tx.bucket_named(&request.name)? {
            let same = existing.owner == owner && existing.acl.is_like(&acl) && request.is_met_by(&existing);
            return Code::BucketAlreadyExists
                .unless(same, "A bucket of this name exists, with another owner or other settings.");
        }
        let id = tx.new_id()?;
        tx.put_bucket(&request.into_record(id, owner, acl))
    };
    buckets.store.catalog.write(create).await
}

/// Deletes a bucket that has no versions, along with its unfinished uploads.
pub async fn delete_bucket(bucket: &Bucket) -> Result<()> {
    bucket.access().check(Ask::new(Action::DeleteBucket, ""))?;
    check_undeclared(bucket)?;
    let id = bucket.record.id;
    let destroy = move |tx: &mut Tx| {
        tx.bucket(id)?;
        let is_empty = tx.list_versions(id, &Cursor::before(""), 1)?.is_empty();
        Code::BucketNotEmpty.unless(is_empty, "The bucket still holds objects, versions or delete markers.")?;
        for upload in tx.list_uploads(id, &Cursor::before(""), usize::MAX)? {
            discard_upload(tx, id, &upload)?;
        }
        tx.remove_all_events(id)?;
        tx.remove_bucket(id)
    };
    bucket.catalog().write_essential(destroy).await
}

impl NewBucket {
    /// Leaves out the ACL, and the location, which is only a label.
    fn is_met_by(&self, existing: &BucketRecord) -> bool {
        let encryption = existing.settings.defaults.and_then(|defaults| defaults.encryption);
        (!self.worm || existing.settings.worm.is_some())
            && self.class.is_none_or(|class| class == existing.default_class())
            && (self.encryption.is_none() || self.encryption == encryption)
            && (self.master_key.is_none() || self.master_key == existing.master_key)
            && (self.tags.is_empty() || self.tags == existing.tags)
    }

    fn into_record(self, id: BucketId, owner: String, acl: Acl) -> BucketRecord {
        let Self { name, worm, class, encryption, master_key, tags, location, .. } = self;
        let defaults = Defaults { storage_class: class, encryption, ..Defaults::default() };
        let settings = BucketSettings {
            worm: worm.then(Worm::default),
            defaults: Some(defaults).filter(|defaults| *defaults != Defaults::default()),
            ..BucketSettings::default()
        };
        BucketRecord {
            id,
            name,
            owner,
            created: Millis::now(),
            declared: false,
            settings,
            acl,
            tags,
            location,
            master_key,
            key_project: None,
            max_retention: None,
            verifies_type: false,
            public_access: None,
        }
    }
}
