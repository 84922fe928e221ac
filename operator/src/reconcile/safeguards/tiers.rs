//! Keeps a new tier out of the pods until its claim has a volume, which it may never get.

use k8s_openapi::api::core::v1::PersistentVolumeClaim;
use stowage_crds::ByteSize;
use stowage_crds::resource::Tier;

use crate::cache::{Kind, View};
use crate::problem::{Error, Problem, Reason};
use crate::reconcile::events;
use crate::reconcile::validate::Plan;

/// Marks the tiers that have to wait, and says why. Their objects go to the main volume meanwhile, as they did before.
pub async fn withhold(view: &mut View<'_>, plan: &mut Plan<'_>) -> Result<Option<Problem>, Error> {
    let has_served = plan.bucket.status.catalog.is_some();
    let stored = plan.stored_template.as_ref().and_then(|template| template.spec.as_ref()?.volumes.as_ref());
    let Some(stored) = stored.filter(|_| has_served) else { return Ok(None) };
    let mounted: Vec<_> =
        stored.iter().filter_map(|it| Some(&it.persistent_volume_claim.as_ref()?.claim_name)).collect();

    let mut problem = None;
    for volume in plan.volumes.iter_mut().filter(|volume| volume.tier != Tier::Main) {
        let is_mounted = mounted.contains(&&volume.claim);
        // One that the pods have is taken back only if it provably holds nothing.
        if volume.is_bound || is_mounted && volume.capacity != Some(ByteSize(0)) {
            continue;
        }
        let events = match view.object(&PersistentVolumeClaim::resource(), &volume.claim).await? {
            Some(claim) => events::list(view, &claim.metadata).await?,
            None => Vec::new(),
        };
        let says = |reason| events.iter().any(|event| event.reason.as_deref() == Some(reason));
        // Such a class provisions nothing until a pod asks for the claim, so only trying shows whether it can.
        if (is_mounted || says("WaitForFirstConsumer")) && !says("ProvisioningFailed") {
            continue;
        }
        volume.is_withheld = true;
        let waiting =
            format!("{}: the bucket serves without claim {} until it has a volume", volume.tier.field(), volume.claim);
        problem = Some(match events::first_warning(&events) {
            Some(why) => Reason::ClaimPending.because(format!("{waiting}; correct its class or size: {why}")),
            None => Reason::Starting.because(waiting),
        });
    }
    Ok(problem)
}
