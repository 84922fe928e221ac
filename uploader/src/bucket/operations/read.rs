//! Finding a version that the caller may see, and opening its bytes.

use std::ops::Range;
use std::sync::Arc;

use stowage_crds::settings::ServerEncryption;

use crate::bucket::handle::Bucket;
use crate::bucket::rules::{Access, Action, Address, Standing, denied_unless};
use crate::crypto::{Keeper, Key};
use crate::error::{Code, Error, Result};
use crate::model::{Extent, Permission, Placed, Version};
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
    let (version, content) =
        open_content(bucket, address, Action::Read, Standing::Granted(Permission::Read), needed).await?;
    let envelope = version.object()?.attributes.encryption.as_ref();
    if let Some(Keeper::Server { kind: ServerEncryption::Kms, .. }) = envelope.map(|envelope| &envelope.keeper) {
        let is_owner = bucket.access().has_standing(Standing::Owner, &version);
        Code::AccessDenied.unless(is_owner, "An ACL does not open a KMS-encrypted object to others.")?;
    }
    let data_key = bucket.store().master_keys.open(envelope, customer_key)?;
    Ok(Opened { version, content, data_key })
}

/// The version, for reading its ACL.
pub async fn acl_of(bucket: &Bucket, address: Address) -> Result<Version> {
    describe(bucket, address, Action::Read, Standing::Granted(Permission::ReadAcl)).await
}

/// The version, for reading its tags.
pub async fn tags_of(bucket: &Bucket, address: Address) -> Result<Version> {
    describe(bucket, address, Action::Read, Standing::Owner).await
}

pub(super) async fn open_content(
    bucket: &Bucket,
    address: &Address,
    action: Action,
    standing: Standing,
    needed: impl Fn(&Version) -> Extent,
) -> Result<(Version, Arc<Content>)> {
    bucket.caller.may(action, &address.key)?;
    let needed = |version: &Version| {
        if bucket.access().has_standing(standing, version) { needed(version) } else { Extent::Nothing }
    };
    let Address { key, version: id } = address;
    let found = bucket.store().contents.open_version(bucket.record.id, key, id.as_deref(), needed).await?;
    let (version, content) = found.unzip();
    let version = admit(bucket.access(), version, address, standing)?;
    Ok((version, content.flatten().ok_or_else(|| Error::internal("an object has no content"))?))
}

pub(super) async fn describe(bucket: &Bucket, address: Address, action: Action, standing: Standing) -> Result<Version> {
    bucket.caller.may(action, &address.key)?;
    let admitted = bucket.clone();
    bucket.catalog().lookup(move |tx| find(tx, admitted.access(), &address, standing)).await
}

pub(super) fn find(tx: &mut Tx, access: Access, address: &Address, standing: Standing) -> Result<Version> {
    admit(access, tx.version(access.record.id, &address.key, address.version.as_deref())?, address, standing)
}

/// Lets through an object on which the caller has `standing`. Only who may list learns that there is none.
fn admit(access: Access, found: Option<Version>, address: &Address, standing: Standing) -> Result<Version> {
    if access.is_granted(Permission::Read) {
        found.iter().try_for_each(Version::check_intact)?;
    }
    match found {
        Some(version) if version.object.is_some() => {
            denied_unless(access.has_standing(standing, &version)).map(|()| version)
        }
        absent => {
            denied_unless(access.is_granted(Permission::Read))?;
            Err(match (absent, &address.version) {
                (Some(marker), id) => marker.marker_error(id.is_some()),
                (None, Some(_)) => Code::NoSuchVersion.because("The key has no version with this id."),
                (None, None) => Code::NoSuchKey.because("No object has this key.").detail("DeleteMarker", "false"),
            })
        }
    }
}
