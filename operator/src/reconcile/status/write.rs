//! Writes the status, and an Event for what is news.

use kube::api::PostParams;
use stowage_crds::resource::UploadBucketStatus;
use tracing::{info, warn};

use super::assess::{Assessment, READY};
use crate::bucket::{Bucket, OPERATOR};
use crate::cache::View;
use crate::problem::Error;
use crate::reconcile::events::publish;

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
    let Assessment { unready, warnings, not_backed_up, unrouted, .. } = assessment;
    for problem in unready.iter().chain(warnings).chain(not_backed_up).chain(unrouted) {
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
