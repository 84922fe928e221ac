//! Writes the status, and an Event for what is news.

use jiff::Timestamp;
use k8s_openapi::api::core::v1::{Event, EventSource, ObjectReference};
use k8s_openapi::apimachinery::pkg::apis::meta::v1::Time;
use kube::api::{ObjectMeta, PostParams};
use stowage_crds::resource::UploadBucketStatus;
use tracing::{info, warn};

use super::assess::{Assessment, READY};
use crate::bucket::{Bucket, OPERATOR};
use crate::cache::View;
use crate::problem::Error;

pub async fn write(view: &View<'_>, bucket: &Bucket, assessment: &Assessment) -> Result<(), Error> {
    // The status records what was applied, so it is written even if the spec has moved on since.
    let buckets = view.api(&Bucket::resource());
    let latest = buckets.get_opt(&bucket.name).await.map_err(Error::api("read the resource"))?;
    let Some(mut latest) = latest.filter(|latest| latest.metadata.uid == bucket.metadata.uid) else { return Ok(()) };
    let before = Bucket::from(latest.clone()).status;
    if before != bucket.status {
        // This pass began before the cache saw the last one's status. Seeing it brings another pass.
        return Err(Error::Stale);
    }
    latest.data["status"] = serde_json::to_value(&assessment.status)?;
    let params = PostParams { dry_run: false, field_manager: Some(OPERATOR.to_owned()) };
    buckets.replace_status(&bucket.name, &params, &latest).await.map_err(Error::api("write the status"))?;
    announce(view, bucket, &before, assessment).await;
    Ok(())
}

async fn announce(view: &View<'_>, bucket: &Bucket, before: &UploadBucketStatus, assessment: &Assessment) {
    for problem in assessment.unready.iter().chain(&assessment.warnings).chain(&assessment.not_backed_up) {
        let is_known = before.conditions.iter().any(|condition| condition.message.contains(&problem.message));
        if !is_known && !problem.reason.is_routine() {
            warn!(reason = problem.reason.name(), "{problem}");
            publish(view, bucket, "Warning", &problem.reason.name(), &problem.message).await;
        }
    }
    let was_ready = before.conditions.iter().any(|condition| {
        condition.type_ == READY
            && condition.status == "True"
            && condition.observed_generation == bucket.metadata.generation
    });
    if assessment.unready.is_none() && !was_ready {
        let message = format!("serving generation {}", bucket.metadata.generation.unwrap_or_default());
        info!("{message}");
        publish(view, bucket, "Normal", "Serving", &message).await;
    }
}

/// kube's `Recorder` would fold this into an earlier Event of the same reason, and drop the new message.
async fn publish(view: &View<'_>, bucket: &Bucket, type_: &str, reason: &str, message: &str) {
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
