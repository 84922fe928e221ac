//! Finding a version that the caller may see, and opening its bytes.

use std::ops::Range;
use std::sync::Arc;

use stowage_crds::policy::Action;
use stowage_crds::settings::ServerEncryption;

use crate::bucket::handle::Bucket;
use crate::bucket::rules::{Access, Address, Ask, denied_unless};
use crate::crypto::{Keeper, Key};
use crate::error::{Code, Error, Result};
use crate::model::{Attributes, Extent, Placed, Version};
use crate::store::{Content, Reader, Tx};

/// A version that is ready to be read.
pub struct Opened {
    pub version: Version,
    content: Arc<Content>,
    data_key: Option<Key>,
}

impl Opened {
    /// How many segments were looked up.
    pub fn segment_count(&self) -> usize {
        self.content.segment_count()
    }

    pub fn segment(&self, index: usize) -> Result<&Placed> {
        self.content.segment(index)
    }

    pub fn check_restored(&self) -> Result<()> {
        self.version.object()?.attributes.check_restored()
    }

    pub fn read(&self, range: Range<u64>) -> Result<Reader> {
        self.check_restored()?;
        Ok(self.content.read(range, self.data_key.clone()))
    }
}

/// Only as much of the version can be read as `needed` asks for.
pub async fn get(
    bucket: &Bucket,
    address: &Address,
    customer_key: Option<&Key>,
    needed: impl Fn(&Version) -> Extent,
) -> Result<Opened> {
    let (version, content) = open_content(bucket, address, Action::GetObject, needed).await?;
    let envelope = version.object()?.attributes.encryption.as_ref();
    if let Some(Keeper::Server { kind: ServerEncryption::Kms, .. }) = envelope.map(|envelope| &envelope.keeper) {
        let refusal = "No ACL or policy opens a KMS-encrypted object to others.";
        Code::AccessDenied.unless(bucket.access().owns(&version), refusal)?;
    }
    let data_key = bucket.store().master_keys.open(envelope, customer_key)?;
    Ok(Opened { version, content, data_key })
}

/// The version, for reading its ACL.
pub async fn acl_of(bucket: &Bucket, address: Address) -> Result<Version> {
    describe(bucket, address, Action::GetObjectAcl).await
}

/// The version, for reading its tags.
pub async fn tags_of(bucket: &Bucket, address: Address) -> Result<Version> {
    describe(bucket, address, Action::GetObjectTagging).await
}

/// The start of an object that the caller has just stored, up to `most` bytes. `None` if it has been replaced since.
pub async fn start_of_stored(
    bucket: &Bucket,
    version: &Version,
    customer_key: Option<&Key>,
    most: usize,
) -> Result<Option<Vec<u8>>> {
    let data_key = bucket.store().master_keys.open(version.object()?.attributes.encryption.as_ref(), customer_key)?;
    let Some(reader) = reader_of(bucket, version, data_key).await? else { return Ok(None) };
    first_bytes(reader, most).await.map(Some)
}

/// Reads a version that was found before, with no check of the caller. `None` if its bytes have gone since.
pub(super) async fn reader_of(bucket: &Bucket, found: &Version, data_key: Option<Key>) -> Result<Option<Reader>> {
    let (contents, content) = (&bucket.store().contents, found.object()?.content);
    let opened = contents.open_version(bucket.record.id, &found.key, Some(&found.id), |_| Extent::All).await?;
    let same = opened.filter(|(version, _)| version.object.as_ref().is_some_and(|object| object.content == content));
    Ok(same.and_then(|(_, stored)| stored).map(|stored| stored.read(0..found.size(), data_key)))
}

/// The data key, for the bucket's own look at stored bytes.
pub(super) fn key_for_inspecting(bucket: &Bucket, attributes: &Attributes, sent: Option<&Key>) -> Result<Option<Key>> {
    let envelope = attributes.encryption.as_ref();
    let is_readable = sent.is_some() || envelope.is_none_or(|envelope| envelope.keeper != Keeper::Customer);
    let refusal = "This bucket must inspect the object's bytes, which it cannot read without their customer key.";
    Code::InvalidRequest.unless(is_readable, refusal)?;
    bucket.store().master_keys.open(envelope, sent)
}

pub(super) async fn first_bytes(mut reader: Reader, most: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    while bytes.len() < most
        && let Some(data) = reader.next().await?
    {
        bytes.extend_from_slice(&data[..data.len().min(most - bytes.len())]);
    }
    Ok(bytes)
}

pub(super) async fn open_content(
    bucket: &Bucket,
    address: &Address,
    action: Action,
    needed: impl Fn(&Version) -> Extent,
) -> Result<(Version, Arc<Content>)> {
    bucket.access().check_key(action, &address.key)?;
    let needed = |version: &Version| {
        let is_allowed = bucket.access().check_rights(Ask::at(action, address, Some(version))).is_ok();
        if is_allowed { needed(version) } else { Extent::Nothing }
    };
    let Address { key, version: id } = address;
    let found = bucket.store().contents.open_version(bucket.record.id, key, id.as_deref(), needed).await?;
    let (version, content) = found.unzip();
    let version = admit(bucket.access(), version, address, action)?;
    Ok((version, content.flatten().ok_or_else(|| Error::internal("an object has no content"))?))
}

pub(super) async fn describe(bucket: &Bucket, address: Address, action: Action) -> Result<Version> {
    bucket.access().check_key(action, &address.key)?;
    let admitted = bucket.clone();
    bucket.catalog().lookup(move |tx| find(tx, admitted.access(), &address, action)).await
}

pub(super) fn find(tx: &mut Tx, access: Access, address: &Address, action: Action) -> Result<Version> {
    admit(access, tx.version(access.record.id, &address.key, address.version.as_deref())?, address, action)
}

/// Lets through an object that the caller may do `action` to. Only who may list learns that there is none.
fn admit(access: Access, found: Option<Version>, address: &Address, action: Action) -> Result<Version> {
    match found {
        Some(version) if version.object.is_some() => {
            // What a damaged record would have allowed or denied is not known.
            if !(version.is_damaged() && access.may_list(&address.key)) {
                access.check_rights(Ask::at(action, address, Some(&version)))?;
            }
            version.check_intact().map(|()| version)
        }
        absent => {
            denied_unless(access.may_list(&address.key))?;
            Err(match (absent, &address.version) {
                (Some(marker), id) => marker.marker_error(id.is_some()),
                (None, Some(_)) => Code::NoSuchVersion.because("The key has no version with this id."),
                (None, None) => Code::NoSuchKey.because("No object has this key.").detail("DeleteMarker", "false"),
            })
        }
    }
}
