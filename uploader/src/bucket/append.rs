//! Appending to an object.

use stowage_crds::settings::StorageClass;

use super::Bucket;
use super::access::denied_unless;
use super::events;
use super::intake::{Announced, Destination, Source};
use super::write::{self, NewObject, WriteCondition};
use crate::error::{Code, Error, Result};
use crate::store::checksum::Digests;
use crate::store::encryption::Encryption;
use crate::store::records::{Object, Shape, Version};
use crate::store::{Piece, Tx};
use crate::time::Millis;

const MOST_APPENDS: u16 = 10_000;

impl Bucket {
    /// Returns the object as it now is, and the digests of the appended bytes alone.
    pub async fn append(
        &self,
        mut request: NewObject,
        position: u64,
        announced: &Announced,
        source: &mut impl Source,
    ) -> Result<(Version, Digests)> {
        self.check_may_upload(&request.key)?;
        Code::AccessDenied
            .unless(self.record.settings.worm.is_none(), "A bucket with object lock takes no appends.")?;
        let (record, key) = (self.record.clone(), request.key.clone());
        let look = move |tx: &mut Tx| Ok((tx.current(record.id, &key)?, write::room(tx, &record, 0)?));
        let (existing, room) = self.store().lookup(look).await?;
        request.condition.check(existing.as_ref())?;
        if let Some(existing) = existing {
            return self.extend(existing, request, Position { at: position, room }, announced, source).await;
        }

        check_position(position, 0)?;
        check_class(request.class.unwrap_or(self.record.default_class()))?;
        request.condition = WriteCondition { if_match: None, if_none_match: Some("*".to_owned()) };
        let shape = Shape::Appendable { appends: 1, anonymous: self.caller.account().is_none() };
        match self.create(request, shape, announced, source).await {
            Ok(version) => Ok((version.clone(), version.object()?.digests.clone())),
            Err(error) if error.code == Code::PreconditionFailed => Err(lost_race()),
            Err(error) => Err(error),
        }
    }

    async fn extend(
        &self,
        before: Version,
        request: NewObject,
        Position { at, room }: Position,
        announced: &Announced,
        source: &mut impl Source,
    ) -> Result<(Version, Digests)> {
        let object = before.object()?;
        // The bytes would appear under the owner's name and ACL.
        let anonymous = matches!(object.shape, Shape::Appendable { anonymous: true, .. });
        denied_unless(self.caller.account().map_or(anonymous, |account| account == before.owner))?;
        let number = next_number(object)?;
        check_position(at, object.size)?;
        let customer_key = request.encryption.as_ref().and_then(Encryption::customer_key);
        let data_key = self.store().master_keys.open(object.attributes.encryption.as_ref(), customer_key)?;
        let to = Destination { class: object.attributes.class, data_key, whole: false, offset: at, room };
        let (staged, digests) = self.receive(source, announced, to).await.map_err(|error| match error.code {
            Code::EntityTooLarge => Code::AppendTooLarge.because(error.message.clone()),
            _ => error,
        })?;

        let bucket = self.record.id;
        let content = object.content;
        let size = staged.size();
        let appended = digests.clone();
        let commit = move |tx: &mut Tx, pieces: Vec<Piece>| {
            let record = tx.bucket(bucket)?;
            Code::AccessDenied.unless(record.settings.worm.is_none(), "The bucket has just been given object lock.")?;
            let mut version = tx.current(bucket, &request.key)?.ok_or_else(lost_race)?;
            let object = version.object.as_mut().filter(|object| object.content == content).ok_or_else(lost_race)?;
            check_position(at, object.size)?;
            if next_number(object)? != number {
                return Err(lost_race());
            }
            write::check_quota(tx, &record, size, 0)?;
            object.digests = Digests::joined(&[(&object.digests, at), (&appended, size)], number);
            object.size = at + size;
            object.shape = Shape::Appendable { appends: number, anonymous };
            version.modified = Millis::now();
            for mut piece in pieces {
                piece.segment.number = number;
                tx.add_segment(content, &piece)?;
            }
            tx.usage_mut(bucket)?.adjust(size, 0);
            tx.update_version(bucket, &version)?;
            events::announce(tx, &record, events::Change::Added, &version)?;
            Ok(version)
        };
        let version = self.store().attach(vec![staged], commit).await?;
        self.wake_deliverers();
        Ok((version, digests))
    }
}

/// Where an append begins, and what the quota leaves for it.
struct Position {
    at: u64,
    room: Option<u64>,
}

fn next_number(object: &Object) -> Result<u16> {
    check_class(object.attributes.class)?;
    match object.shape {
        Shape::Appendable { appends, .. } if appends < MOST_APPENDS => Ok(appends + 1),
        Shape::Appendable { .. } => Err(Code::ObjectNotAppendable.because("An object takes at most 10,000 appends.")),
        _ => Err(Code::ObjectNotAppendable.because("The object was not created by an append.")),
    }
}

fn check_class(class: StorageClass) -> Result<()> {
    Code::ObjectNotAppendable.unless(class != StorageClass::Cold, "Objects in cold storage take no appends.")
}

fn check_position(position: u64, length: u64) -> Result<()> {
    if position == length {
        return Ok(());
    }
    let error = Code::PositionNotEqualToLength.because(format!("The object is {length} bytes long. Append there."));
    Err(error.detail("NextPosition", length.to_string()))
}

fn lost_race() -> Error {
    Code::PositionNotEqualToLength.because("Another request changed the object meanwhile.")
}
