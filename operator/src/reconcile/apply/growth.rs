//! Raises the claims that have `autoGrow`, by what the pods measure. The spec is never written.

use k8s_openapi::api::core::v1::PersistentVolumeClaim;
use kube::ResourceExt;
use serde_json::json;
use stowage_crds::ByteSize;
use stowage_crds::report::Report;
use stowage_crds::resource::Tier;
use stowage_crds::settings::StorageClass;
use tracing::info;

use super::claims;
use crate::bucket::Bucket;
use crate::cache::{Kind, View};
use crate::problem::{Error, Problem, Reason};
use crate::reconcile::events::publish;
use crate::reconcile::pods::Fleet;
use crate::reconcile::validate::{GROWN_ANNOTATION, PlannedVolume};

const MIB: u64 = 1 << 20;
const GIB: u64 = 1 << 30;

/// Returns the claims that should grow and cannot.
pub async fn follow(
    view: &mut View<'_>,
    bucket: &Bucket,
    volumes: &[PlannedVolume],
    fleet: &Fleet,
) -> Result<Vec<Problem>, Error> {
    // One that is starting has measured nothing yet.
    let mut reports = fleet
        .servers
        .iter()
        .filter_map(|server| server.report.as_ref().filter(|report| server.is_ready() || !report.volumes.is_empty()));
    let Some(report) = reports.find(|report| report.volume_error.is_none()) else { return Ok(Vec::new()) };
    let mut unmet = Vec::new();
    for volume in volumes {
        match next_size(volume, report) {
            Ok(Some(size)) => unmet.extend(raise(view, bucket, volume, size).await?),
            Ok(None) => {}
            Err(problem) => unmet.push(problem),
        }
    }
    Ok(unmet)
}

/// The step is large because some providers resize a volume only a few times a day.
pub fn next_size(volume: &PlannedVolume, report: &Report) -> Result<Option<ByteSize>, Problem> {
    let class = match volume.tier {
        Tier::Main => StorageClass::Standard,
        Tier::Warm => StorageClass::Warm,
        Tier::Cold => StorageClass::Cold,
    };
    let (Some(size @ ByteSize(capacity)), Some(bound)) = (volume.capacity, volume.may_grow_to) else { return Ok(None) };
    let (field, claim) = (volume.tier.field(), &volume.claim);
    let unmet = |reason: Reason, why: &str| Err(reason.because(format!("{field}.autoGrow: claim {claim} {why}")));
    if report.volumes.is_empty() && report.restore.is_none() {
        return unmet(Reason::CannotGrow, "is not measured by this uploader; use a newer image");
    }
    let Some(measured) = report.volumes.iter().find(|measured| measured.class == class) else { return Ok(None) };
    let lacking = measured.lacking_bytes.unwrap_or(0);
    if measured.free_bytes >= capacity / 5 && lacking == 0 {
        return Ok(None);
    }
    // In either case, going by these figures would raise the claim again and again.
    if measured.total_bytes < capacity / 4 * 3 {
        return unmet(Reason::Resizing, &format!("has {size}, and its file system has yet to follow"));
    }
    if measured.total_bytes / 2 > capacity {
        return unmet(Reason::CannotGrow, "is part of a larger file system, which is short of room; grow that");
    }
    if size >= bound {
        return unmet(Reason::CannotGrow, &format!("needs more than its {size}; raise upTo"));
    }
    let wanted = (capacity / 2 * 3).max(capacity.saturating_add(lacking).saturating_mul(4) / 3);
    Ok(Some(ByteSize(wanted.next_multiple_of(if wanted > GIB { GIB } else { MIB })).min(bound)))
}

async fn raise(
    view: &mut View<'_>,
    bucket: &Bucket,
    volume: &PlannedVolume,
    size: ByteSize,
) -> Result<Option<Problem>, Error> {
    let claim = view.object(&PersistentVolumeClaim::resource(), &volume.claim).await?.ok_or(Error::Stale)?;
    let metadata =
        json!({"resourceVersion": claim.resource_version(), "annotations": {GROWN_ANNOTATION: size.to_string()}});
    let refusal = claims::resize(view, volume, ("autoGrow", size), metadata).await?;
    if refusal.is_none() {
        let message = format!("claim {} was short of room, and is raised to {size}", volume.claim);
        info!("{message}");
        publish(view, bucket, "Normal", "Growing", &message).await;
    }
    Ok(refusal)
}
