//! Changing an object's attributes in place.

use stowage_crds::policy::Action;
use stowage_crds::settings::StorageClass;

use super::read::{describe, find, key_for_inspecting, open_content};
use crate::bucket::handle::Bucket;
use crate::bucket::intake::Inspection;
use crate::bucket::quota::{Growth, weight};
use crate::bucket::rules::acl::AclRequest;
use crate::bucket::rules::{Address, Ask, limits, lock};
use crate::error::{Code, Result};
use crate::model::{Attributes, Description, Extent, Pairs, Version};
use crate::store::{Piece, Tx};
use crate::time::Millis;

pub struct MetadataChange {
    pub description: Description,
    /// Whether what is not sent stays.
    pub keep_the_rest: bool,
    pub class: Option<StorageClass>,
    pub expires_days: Option<u32>,
    pub tags: Option<Pairs>,
}

/// The dialects' own limits apply to each request; this one keeps repeated changes from piling up.
const LARGEST_METADATA: usize = 8 * 1024;

pub async fn set_object_acl(bucket: &Bucket, address: Address, request: AclRequest) -> Result<Version> {
    edit(bucket, address, Action::PutObjectAcl, |bucket, before, attributes| {
        attributes.acl = bucket.object_acl(request, &before.owner)?;
        Ok(())
    })
    .await
}

/// `None` deletes them.
pub async fn set_tags(bucket: &Bucket, address: Address, tags: Option<Pairs>) -> Result<Version> {
    let action = if tags.is_some() { Action::PutObjectTagging } else { Action::DeleteObjectTagging };
    let tags = tags.unwrap_or_default();
    edit(&bucket.setting_tags(&tags), address, action, |bucket, _, attributes| {
        if !tags.is_empty() {
            bucket.catalog().check_room()?;
        }
        attributes.tags = tags;
        Ok(())
    })
    .await
}

/// Makes a `COLD` object readable, at once. Returns whether it already was.
pub async fn restore(bucket: &Bucket, address: Address, days: u32) -> Result<bool> {
    Code::InvalidArgument.unless((1..=30).contains(&days), "Restore an object for 1 to 30 days.")?;
    let before = describe(bucket, address.clone(), Action::RestoreObject).await?;
    edit(bucket, address, Action::RestoreObject, move |_, _, attributes| {
        let until = Millis::now().next_midnight().plus_days(days);
        Code::InvalidObjectState
            .unless(attributes.class == StorageClass::Cold, "The object is not in cold storage.")?;
        let extends = attributes.restored_until.is_none_or(|restored| restored <= until);
        Code::ObjectHasAlreadyRestored.unless(extends, "The object is already restored for longer.")?;
        attributes.restored_until = Some(until);
        Ok(())
    })
    .await?;
    Ok(before.object()?.attributes.restored().is_some())
}

pub async fn change_metadata(bucket: &Bucket, address: Address, change: MetadataChange) -> Result<Version> {
    let new_type = |version: &Version| {
        let stored = &version.object.as_ref()?.attributes;
        bucket.type_to_verify(&change.description).filter(|_| change.retypes(stored))
    };
    let needs_bytes = |version: &Version| change.class.is_some() || new_type(version).is_some();
    let needed = |version: &Version| if needs_bytes(version) { Extent::All } else { Extent::Nothing };
    let (before, content) = open_content(bucket, &address, Action::ModifyObjectMetadata, needed).await?;
    lock::check_removable(&before, Millis::now(), false)?;
    let object = before.object()?;
    let (id, size) = (object.content, object.size);
    if let Some(declared) = new_type(&before) {
        let data_key = key_for_inspecting(bucket, &object.attributes, None)?;
        Inspection::of_type(Some(declared), Vec::new()).run(content.read(0..size, data_key)).await?;
    }
    let moved = match change.class.filter(|class| *class != object.attributes.class) {
        Some(class) => {
            object.attributes.check_restored()?;
            bucket.store().staging.restage(&content, object.attributes.encryption.is_some(), class).await?
        }
        None => Vec::new(),
    };

    let admitted = bucket.clone();
    let commit = move |tx: &mut Tx, pieces: Vec<Piece>| {
        let admitted_by = admitted.record.clone();
        let (bucket, version) = find_again(admitted, tx, &address, Action::ModifyObjectMetadata)?;
        limits::check_no_stricter(&admitted_by, &bucket.record)?;
        change.check_also(&bucket, &address, &version)?;
        let now = Millis::now();
        let unchanged = (version.object()?.content, version.size()) == (id, size);
        Code::OperationAborted.unless(unchanged, "The object changed meanwhile. Try again.")?;
        lock::check_removable(&version, now, false)?;
        let outlives_today = change.expires_days.is_none_or(|days| version.modified.plus_days(days) > now);
        Code::InvalidArgument.unless(outlives_today, "The expiry must be more days than the object is old.")?;
        let version = save(&bucket, tx, &version, |attributes| {
            change.apply(attributes)?;
            limits::check_description(&bucket.record, &attributes.description)
        })?;
        tx.replace_segments(id, &pieces).map(|()| version)
    };
    bucket.store().staging.attach(moved, commit).await
}

/// `change` is given the version as it was, and the attributes to alter.
pub(super) async fn edit(
    bucket: &Bucket,
    address: Address,
    action: Action,
    change: impl FnOnce(&Bucket, &Version, &mut Attributes) -> Result<()> + Send + 'static,
) -> Result<Version> {
    bucket.access().check_key(action, &address.key)?;
    let admitted = bucket.clone();
    let edit = move |tx: &mut Tx| {
        let (bucket, version) = find_again(admitted, tx, &address, action)?;
        save(&bucket, tx, &version, |attributes| change(&bucket, &version, attributes))
    };
    bucket.catalog().write(edit).await
}

/// The bucket as of this commit, and the version if the caller may still change it.
fn find_again(admitted: Bucket, tx: &mut Tx, address: &Address, action: Action) -> Result<(Bucket, Version)> {
    let bucket = admitted.at_commit(tx)?;
    bucket.access().check_key(action, &address.key)?;
    find(tx, bucket.access(), address, action).map(|version| (bucket, version))
}

fn save(
    bucket: &Bucket,
    tx: &mut Tx,
    before: &Version,
    change: impl FnOnce(&mut Attributes) -> Result<()>,
) -> Result<Version> {
    let editable = |version: &Version| version.object.as_ref().map(|object| weight::of_editable(&object.attributes));
    let mut version = before.clone();
    version.object.as_mut().map(|object| change(&mut object.attributes)).transpose()?;
    if bucket.record.quota().is_some() {
        let growth = Growth::of(&bucket.record, || (weight::of_version(&version), weight::of_version(before)));
        // Lifting a lock or setting an expiry may be the way to free space.
        if editable(&version) > editable(before) {
            growth.check(tx, bucket.allowances())?;
        }
        growth.count(tx)?;
    }
    tx.update_version(bucket.record.id, &version)?;
    Ok(version)
}

impl MetadataChange {
    /// Whether it declares another type. To declare none is to claim nothing.
    fn retypes(&self, stored: &Attributes) -> bool {
        self.description.headers.contains_key("content-type")
            && self.description.media_type() != stored.description.media_type()
    }

    /// Tags have an action of their own, and an expiry is a deletion.
    fn check_also(&self, bucket: &Bucket, address: &Address, version: &Version) -> Result<()> {
        let access = bucket.access();
        let tagging = self.tags.as_ref().map(|_| Ask::at(Action::PutObjectTagging, address, Some(version)));
        // It removes this very version, also where a plain delete would only hide it.
        let deletion = Ask { version_id: Some(&version.id), ..Ask::at(Action::DeleteObject, address, Some(version)) };
        let deletions = self.expires_days.iter().flat_map(|_| [deletion, Ask { version_id: None, ..deletion }]);
        tagging.into_iter().chain(deletions).try_for_each(|ask| access.decide(ask, access.owns(version)))
    }

    fn apply(self, attributes: &mut Attributes) -> Result<()> {
        let sent = self.description;
        let stored = &mut attributes.description;
        if self.keep_the_rest {
            stored.headers.extend(sent.headers);
            stored.metadata.extend(sent.metadata);
            stored.persistent_headers.extend(sent.persistent_headers);
            stored.redirect = sent.redirect.or(stored.redirect.take());
        } else {
            *stored = sent;
        }
        Code::MetadataTooLarge
            .unless(stored.metadata_size() <= LARGEST_METADATA, "An object has at most 8 KiB of metadata.")?;
        if let Some(class) = self.class.filter(|class| *class != attributes.class) {
            attributes.class = class;
            attributes.restored_until = None;
        }
        if let Some(tags) = self.tags {
            attributes.tags = tags;
        }
        attributes.expires_days = self.expires_days.or(attributes.expires_days);
        Ok(())
    }
}
