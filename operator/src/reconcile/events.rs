//! Reads what Kubernetes says about an object in its Events.

use k8s_openapi::api::core::v1::Event;
use kube::api::{ListParams, ObjectMeta};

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
