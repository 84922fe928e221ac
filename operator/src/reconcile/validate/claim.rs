//! What a claim says of itself.

use std::collections::BTreeMap;

use k8s_openapi::api::core::v1::PersistentVolumeClaim;
use k8s_openapi::apimachinery::pkg::api::resource::Quantity;
use kube::ResourceExt;
use stowage_crds::ByteSize;

/// What a claim was created with. The claim itself does not show which of its fields were defaults.
pub const REQUEST_ANNOTATION: &str = "stowage.dev/request";
/// The uid of the claim that the operator created. A restored copy has the annotation too, but another uid.
pub const UID_ANNOTATION: &str = "stowage.dev/uid";
/// The size to which `autoGrow` last raised a claim.
pub const GROWN_ANNOTATION: &str = "stowage.dev/grown-to";

pub fn is_bound(claim: &PersistentVolumeClaim) -> bool {
    claim.spec.as_ref().is_some_and(|spec| spec.volume_name.as_ref().is_some_and(|name| !name.is_empty()))
}

/// Whether the claim provably holds nothing: the operator created this very object, and it never got a volume.
/// Any other claim without a volume may be waiting for one that is being restored.
pub fn is_empty(claim: &PersistentVolumeClaim) -> bool {
    let is_original =
        claim.annotations().get(UID_ANNOTATION).is_some_and(|uid| Some(uid) == claim.metadata.uid.as_ref());
    is_original && !is_bound(claim) && !names_a_source(claim)
}

/// Whether the claim asks for a particular volume, or for the copy of one.
pub fn names_a_source(claim: &PersistentVolumeClaim) -> bool {
    let spec = claim.spec.as_ref();
    spec.is_some_and(|spec| spec.selector.is_some() || spec.data_source.is_some() || spec.data_source_ref.is_some())
}

pub fn has_mode(claim: &PersistentVolumeClaim, mode: &str) -> bool {
    claim.spec.iter().flat_map(|spec| spec.access_modes.iter().flatten()).any(|own| own == mode)
}

pub fn requested(claim: &PersistentVolumeClaim) -> Option<ByteSize> {
    storage(claim.spec.as_ref()?.resources.as_ref()?.requests.as_ref()?)
}

pub fn grown_to(claim: &PersistentVolumeClaim) -> Option<ByteSize> {
    claim.annotations().get(GROWN_ANNOTATION)?.parse().ok()
}

/// What the claim's volume holds, unless it is still to come from elsewhere.
pub fn capacity(claim: &PersistentVolumeClaim) -> Option<ByteSize> {
    if is_empty(claim) {
        return Some(ByteSize(0));
    }
    let reported = claim.status.as_ref().and_then(|status| storage(status.capacity.as_ref()?));
    reported.or_else(|| requested(claim)).filter(|_| is_bound(claim))
}

fn storage(resources: &BTreeMap<String, Quantity>) -> Option<ByteSize> {
    resources.get("storage")?.0.parse().ok()
}
