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

pub(super) fn announce(tx: &mut Tx, bucket: &BucketRecord, kind: EventKind, version: &Version) -> Result<()> {
    for receiver in bucket.settings.notifications.iter().filter(|receiver| wants(receiver, kind, &version.key)) {
        let backlog = tx.usage_mut(bucket.id)?.backlogs.entry(receiver.name.clone()).or_default();
        if backlog.pending >= LARGEST_BACKLOG {
            backlog.dropped += 1;
            continue;
        }
        backlog.pending += 1;
        let (id, now) = (format!("{:032x}", rand::random::<u128>()), Millis::now());
        let payload = cloud_event(&id, now, bucket, kind, version).to_string();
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

fn cloud_event(id: &str, now: Millis, bucket: &BucketRecord, kind: EventKind, version: &Version) -> serde_json::Value {
    let object = version.object.as_ref();
    let description = object.map(|object| &object.attributes.description);
    json!({
        "specversion": "1.0",
        "id": id,
        "type": match kind {
            EventKind::ObjectCreated => "dev.stowage.object.created",
            EventKind::ObjectRemoved => "dev.stowage.object.removed",
        },
        "source": format!("/buckets/{}", bucket.name),
        "subject": version.key,
        "time": now.to_string(),
        "datacontenttype": "application/json",
        "data": {
            "bucket": bucket.name,
            "key": version.key,
            "versionId": bucket.has_versions().then_some(&version.id),
            "deleteMarker": object.is_none(),
            "size": object.map(|object| object.size),
            "etag": object.map(|object| &object.digests.etag),
            "contentType": description.map(|description| description.content_type()),
            "metadata": description.map(|description| description.metadata.clone()).unwrap_or_default(),
        },
    })
}

impl Bucket {
    pub(super) fn wake_deliverers(&self) {
        if !self.record.settings.notifications.is_empty() {
            self.service.new_events.notify_waiters();
        }
    }
}
