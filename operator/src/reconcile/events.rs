//! Events: what Kubernetes says about an object, and what the operator says about a bucket.

use jiff::Timestamp;
use k8s_openapi::api::core::v1::{Event, EventSource, ObjectReference};
use k8s_openapi::apimachinery::pkg::apis::meta::v1::Time;
use kube::api::{ListParams, ObjectMeta, PostParams};
use tracing::warn;

use crate::bucket::{Bucket, OPERATOR};
use crate::cache::View;
use crate::problem::Error;

/// An object's Events, but for the scheduler's, which a pod's conditions repeat for as long as they hold.
pub async fn list(view: &View<'_>, object: &ObjectMeta) -> Result<Vec<Event>, Error> {
    let about = format!("involvedObject.uid={},reason!=FailedScheduling", object.uid.as_deref().unwrap_or_default());
    let events = view.typed_api::<Event>().list(&ListParams::default().fields(&about)).await;
    Ok(events.map_err(Error::api("list Events"))?.items)
}

/// The first names the cause. Later ones tend to say only that the wait for it timed out.
pub fn first_warning(events: &[Event]) -> Option<String> {
    let warnings = events.iter().filter(|event| event.type_.as_deref() == Some("Warning"));
    let first = warnings.min_by_key(|event| &event.metadata.creation_timestamp)?;
    Some(format!("{}: {}", first.reason.as_deref()?, first.message.as_deref()?))
}

/// kube's `Recorder` would fold this into an earlier Event of the same reason, and drop the new message.
pub async fn publish(view: &View<'_>, bucket: &Bucket, type_: &str, reason: &str, message: &str) {
    let (resource, now) = (Bucket::resource(), Some(Time(Timestamp::now())));
    let event = Event {
        metadata: ObjectMeta { generate_name: Some(bucket.child_name("")), ..ObjectMeta::default() },
        involved_object: ObjectReference {
            api_version: Some(resource.api_version),
            kind: Some(resource.kind),
            name: Some(bucket.name.clone()),
            namespace: Some(bucket.namespace.clone()),
            uid: bucket.metadata.uid.clone(),
            ..ObjectReference::default()
        },
        type_: Some(type_.to_owned()),
        reason: Some(reason.to_owned()),
        message: Some(message.to_owned()),
        source: Some(EventSource { component: Some(OPERATOR.to_owned()), host: None }),
        count: Some(1),
        first_timestamp: now.clone(),
        last_timestamp: now,
        ..Event::default()
    };
    if let Err(error) = view.typed_api::<Event>().create(&PostParams::default(), &event).await {
        warn!(%error, "cannot publish an Event");
    }
}
