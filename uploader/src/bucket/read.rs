//! Finding a version that the caller may see, and opening its bytes.

use std::ops::Range;
use std::sync::Arc;

use stowage_crds::settings::{ServerEncryption, StorageClass};

use super::access::{Action, Standing, denied_unless};
use super::{Address, Bucket};
use crate::error::{Code, Error, Result};
use crate::store::encryption::{Keeper, Key};
use crate::store::records::{Attributes, Object, Permission, Version};
use crate::store::{Content, Extent, Reader, Tx};
use crate::time::Millis;

/// A version that is ready to be read.
pub struct Opened {
    pub version: Version,
    pub content: Arc<Content>,
    data_key: Option<Key>,
}

impl Opened {
    pub fn check_restored(&self) -> Result<()> {
        self.version.object()?.attributes.check_restored()
    }

    pub fn read(&self, range: Range<u64>) -> Result<Reader> {
        self.check_restored()?;
        Ok(self.content.read(range, self.data_key.clone()))
    }
}

impl Version {
    /// The object, which a delete marker does not have.
    pub fn object(&self) -> Result<&Object> {
        self.object.as_ref().ok_or_else(|| self.marker_error(true))
    }

    fn marker_error(&self, asked_by_id: bool) -> Error {
        let error = if asked_by_id {
            Code::MethodNotAllowed.because("This version is a delete marker.")
        } else {
            Code::NoSuchKey.because("The object has been deleted.")
        };
        error.detail("DeleteMarker", "true").detail("VersionId", &self.id)
    }
}

impl Attributes {
    /// Until when a `COLD` object is readable, if it is now.
    pub fn restored(&self) -> Option<Millis> {
        self.restored_until.filter(|until| *until > Millis::now())
    }

    pub(super) fn check_restored(&self) -> Result<()> {
        let readable = self.class != StorageClass::Cold || self.restored().is_some();
        Code::InvalidObjectState.unless(readable, "The object is in cold storage. Restore it first.")
    }
}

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

pub(super) fn etag_matches(list: &str, etag: &str) -> bool {
    list.split(',').map(str::trim).any(|item| item == "*" || item.trim_start_matches("W/").trim_matches('"') == etag)
}

impl Bucket {
    /// Only as much of the version can be read as `needed` asks for.
    pub async fn get(
        &self,
        address: &Address,
        customer_key: Option<&Key>,
        needed: impl Fn(&Version) -> Extent,
    ) -> Result<Opened> {
        let (version, content) =
            self.open_content(address, Action::Read, Standing::Granted(Permission::Read), needed).await?;
        let envelope = version.object()?.attributes.encryption.as_ref();
        if let Some(Keeper::Server { kind: ServerEncryption::Kms, .. }) = envelope.map(|envelope| &envelope.keeper) {
            let is_owner = self.has_standing(Standing::Owner, &version);
            Code::AccessDenied.unless(is_owner, "An ACL does not open a KMS-encrypted object to others.")?;
        }
        let data_key = self.store().master_keys.open(envelope, customer_key)?;
        Ok(Opened { version, content, data_key })
    }

    /// The version, for reading its ACL.
    pub async fn acl_of(&self, address: Address) -> Result<Version> {
        self.describe(address, Action::Read, Standing::Granted(Permission::ReadAcl)).await
    }

    /// The version, for reading its tags.
    pub async fn tags_of(&self, address: Address) -> Result<Version> {
        self.describe(address, Action::Read, Standing::Owner).await
    }

    pub(super) async fn open_content(
        &self,
        address: &Address,
        action: Action,
        standing: Standing,
        needed: impl Fn(&Version) -> Extent,
    ) -> Result<(Version, Arc<Content>)> {
        self.caller.may(action, &address.key)?;
        let needed =
            |version: &Version| if self.has_standing(standing, version) { needed(version) } else { Extent::Nothing };
        let found = self.store().open_version(self.record.id, &address.key, address.version.as_deref(), needed).await?;
        let (version, content) = found.unzip();
        let version = self.admit(version, address, standing)?;
        Ok((version, content.flatten().ok_or_else(|| Error::internal("an object has no content"))?))
    }

    pub(super) async fn describe(&self, address: Address, action: Action, standing: Standing) -> Result<Version> {
        self.caller.may(action, &address.key)?;
        let bucket = self.clone();
        self.store().lookup(move |tx| bucket.find(tx, &address, standing)).await
    }

    pub(super) fn find(&self, tx: &mut Tx, address: &Address, standing: Standing) -> Result<Version> {
        self.admit(tx.version(self.record.id, &address.key, address.version.as_deref())?, address, standing)
    }

    /// Lets through an object on which the caller has `standing`. Only who may list learns that there is none.
    fn admit(&self, found: Option<Version>, address: &Address, standing: Standing) -> Result<Version> {
        if self.is_granted(Permission::Read) {
            found.iter().try_for_each(Version::check_intact)?;
        }
        match found {
            Some(version) if version.object.is_some() => {
                denied_unless(self.has_standing(standing, &version)).map(|()| version)
            }
            absent => {
                denied_unless(self.is_granted(Permission::Read))?;
                Err(match (absent, &address.version) {
                    (Some(marker), id) => marker.marker_error(id.is_some()),
                    (None, Some(_)) => Code::NoSuchVersion.because("The key has no version with this id."),
                    (None, None) => Code::NoSuchKey.because("No object has this key.").detail("DeleteMarker", "false"),
                })
            }
        }
    }
}
