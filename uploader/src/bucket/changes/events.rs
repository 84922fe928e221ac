//! Records an event for each interested receiver, in the same commit as the change it tells of.

use serde_json::json;
use stowage_crds::settings::{EventKind, Notification};

use super::backlog;
use crate::bucket::rules::Caller;
use crate::error::Result;
use crate::model::{BucketId, BucketRecord, Event, Version};
use crate::store::Tx;
use crate::time::Millis;

/// What happened to a version, which may be a delete marker.
#[derive(Clone, Copy)]
pub enum Change<'a> {
    Added(&'a Caller),
    Removed(&'a Caller),
    Expired,
    /// Added, as a delete marker, by a lifecycle rule.
    Hidden,
}

pub fn announce(tx: &mut Tx, bucket: &BucketRecord, change: Change, version: &Version) -> Result<()> {
    let is_created = matches!(change, Change::Added(_)) && version.object.is_some();
    let kind = if is_created { EventKind::ObjectCreated } else { EventKind::ObjectRemoved };
    // On a volume that is all but full, events would take the room that deleting needs.
    let has_room = !tx.is_short_of_room;
    for receiver in bucket.settings.notifications.iter().filter(|receiver| wants(receiver, kind, &version.key)) {
        let waiting = tx.usage_mut(bucket.id)?.backlogs.entry(receiver.name.clone()).or_default();
        if !backlog::admit(waiting, matches!(change, Change::Expired | Change::Hidden), has_room) {
            continue;
        }
        let id = format!("{:032x}", rand::random::<u128>());
        let now = Millis::now();
        let payload = cloud_event(&id, bucket, kind, change, version).to_string();
        tx.add_event(bucket.id, &receiver.name, &Event { id, payload, attempts: 0 }, now)?;
    }
    Ok(())
}

/// Takes an event off its receiver's backlog. It counts as dropped if it `is_lost`.
pub fn remove_event(tx: &mut Tx, bucket: BucketId, receiver: &str, row: i64, is_lost: bool) -> Result<()> {
    // Refuses before it writes if the bucket has been deleted.
    tx.usage(bucket)?;
    if tx.remove_event(row)?
        && let Some(waiting) = tx.usage_mut(bucket)?.backlogs.get_mut(receiver)
    {
        backlog::shrink(waiting, 1);
        waiting.dropped += u64::from(is_lost);
    }
    Ok(())
}

pub(super) fn wants_kind(receiver: &Notification, kind: EventKind) -> bool {
    receiver.events.is_empty() || receiver.events.contains(&kind)
}

fn wants(receiver: &Notification, kind: EventKind, key: &str) -> bool {
    wants_kind(receiver, kind)
        && receiver.prefix.as_ref().is_none_or(|prefix| key.starts_with(prefix))
        && receiver.suffix.as_ref().is_none_or(|suffix| key.ends_with(suffix))
}

fn cloud_event(
    id: &str,
    bucket: &BucketRecord,
    kind: EventKind,
    change: Change,
    version: &Version,
) -> serde_json::Value {
    let object = version.object.as_ref();
    let description = object.map(|object| &object.attributes.description);
    let mut event = json!({
        "specversion": "1.0",
        "id": id,
        "type": match kind {
            EventKind::ObjectCreated => "dev.stowage.object.created",
            EventKind::ObjectRemoved => "dev.stowage.object.removed",
        },
        "source": format!("/buckets/{}", bucket.name),
        "time": Millis::now().to_string(),
        "datacontenttype": "application/json",
        "data": {
            "bucket": bucket.name,
            "key": version.key,
            "versionId": bucket.has_versions().then_some(&version.id),
            "deleteMarker": object.is_none() && matches!(change, Change::Added(_) | Change::Hidden),
            "size": object.map(|object| object.size),
            "etag": object.map(|object| &object.digests.etag),
            "contentType": description.map(|description| description.content_type()),
            "metadata": description.map(|description| description.metadata.clone()).unwrap_or_default(),
        },
    });
    for (name, value) in [("subject", Some(version.key.as_str()))].into_iter().chain(actor(change)) {
        // CloudEvents allows no control characters in an attribute.
        if let Some(value) = value.filter(|value| !value.contains(char::is_control)) {
            event[name] = value.into();
        }
    }
    event
}

/// Who made the change. The first two are CloudEvents' Auth Context.
fn actor(change: Change<'_>) -> [(&'static str, Option<&str>); 5] {
    let caller = match change {
        Change::Added(caller) | Change::Removed(caller) => Some(caller),
        Change::Expired | Change::Hidden => None,
    };
    let (identity, session) = (caller.and_then(Caller::identity), caller.and_then(Caller::session));
    let subject = session.and_then(|session| session.ticket.subject.as_deref());
    let kind = match (caller, identity, subject) {
        (None, ..) => "system",
        (_, None, _) => "unauthenticated",
        (.., None) => "api_key",
        (.., Some(_)) => "app_user",
    };
    [
        ("authtype", Some(kind)),
        ("authid", identity.map(|identity| identity.user)),
        ("authaccount", identity.map(|identity| identity.account)),
        ("authsubject", subject),
        ("authsession", session.and_then(|session| session.ticket.name.as_deref())),
    ]
}
