//! Records an event for each interested receiver, in the same commit as the change it tells of.

use serde_json::json;
use stowage_crds::settings::{EventKind, Notification};

use super::Bucket;
use crate::error::Result;
use crate::store::Tx;
use crate::store::records::{BucketRecord, Event, Version};
use crate::time::Millis;

/// Beyond this many waiting events a receiver's new ones are dropped and counted, so uploads go on.
pub(super) const LARGEST_BACKLOG: u64 = 100_000;

/// What happened to a version, which may be a delete marker.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Change {
    Added,
    Removed,
}

pub(super) fn announce(tx: &mut Tx, bucket: &BucketRecord, change: Change, version: &Version) -> Result<()> {
    let is_created = change == Change::Added && version.object.is_some();
    let kind = if is_created { EventKind::ObjectCreated } else { EventKind::ObjectRemoved };
    for receiver in bucket.settings.notifications.iter().filter(|receiver| wants(receiver, kind, &version.key)) {
        let backlog = tx.usage_mut(bucket.id)?.backlogs.entry(receiver.name.clone()).or_default();
        if backlog.pending >= LARGEST_BACKLOG {
            backlog.dropped += 1;
            continue;
        }
        backlog.pending += 1;
        let id = format!("{:032x}", rand::random::<u128>());
        let now = Millis::now();
        let payload = cloud_event(&id, bucket, kind, change, version).to_string();
        tx.add_event(bucket.id, &receiver.name, &Event { id, payload, attempts: 0 }, now)?;
    }
    Ok(())
}

/// Drops the backlogs of receivers that the bucket no longer has.
pub(super) fn drop_former_receivers(tx: &mut Tx, bucket: &BucketRecord) -> Result<()> {
    let is_former = |name: &&String| !bucket.settings.notifications.iter().any(|receiver| receiver.name == **name);
    let former: Vec<_> = tx.usage(bucket.id)?.backlogs.keys().filter(is_former).cloned().collect();
    for name in former {
        tx.usage_mut(bucket.id)?.backlogs.remove(&name);
        tx.remove_events_of(bucket.id, &name)?;
    }
    Ok(())
}

fn wants(receiver: &Notification, kind: EventKind, key: &str) -> bool {
    (receiver.events.is_empty() || receiver.events.contains(&kind))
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
            "deleteMarker": object.is_none() && change == Change::Added,
            "size": object.map(|object| object.size),
            "etag": object.map(|object| &object.digests.etag),
            "contentType": description.map(|description| description.content_type()),
            "metadata": description.map(|description| description.metadata.clone()).unwrap_or_default(),
        },
    });
    // CloudEvents allows no control characters in an attribute.
    if !version.key.contains(char::is_control) {
        event["subject"] = version.key.as_str().into();
    }
    event
}

impl Bucket {
    pub(super) fn wake_deliverers(&self) {
        if !self.record.settings.notifications.is_empty() {
            self.service.new_events.notify_waiters();
        }
    }
}
