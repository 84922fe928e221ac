//! What has to happen to each claim. None that may hold data is ever replaced.

use std::collections::BTreeMap;

use k8s_openapi::api::core::v1::PersistentVolumeClaim;
use k8s_openapi::apimachinery::pkg::api::resource::Quantity;
use kube::ResourceExt;
use kube::api::ObjectMeta;
use stowage_crds::resource::{Tier, UploadBucketSpec, Volume};
use stowage_crds::{ByteSize, Invalid};

use crate::bucket::{Bucket, name_taken};
use crate::problem::{Problem, Reason};
use crate::reconcile::fetch::Found;

/// What a claim was created with. The claim itself does not show which of its fields were defaults.
pub const REQUEST_ANNOTATION: &str = "stowage.dev/request";

pub struct PlannedVolume {
    pub tier: Tier,
    pub claim: String,
    pub size: ByteSize,
    pub class: Option<String>,
    /// Whether pods on several nodes can mount it.
    pub is_shared: bool,
    pub step: ClaimStep,
    pub warning: Option<Problem>,
}

#[derive(Debug, PartialEq)]
pub enum ClaimStep {
    Keep,
    Create,
    Grow,
    /// The claim never got a volume and was made from a spec that has since been corrected.
    Discard(Box<ObjectMeta>),
}

impl PlannedVolume {
    pub fn access_mode(&self) -> &'static str {
        if self.is_shared { "ReadWriteMany" } else { "ReadWriteOnce" }
    }

    /// The value of [`REQUEST_ANNOTATION`].
    pub fn request(&self) -> String {
        format!("{} {} {}", self.size, self.access_mode(), self.class.as_deref().unwrap_or("(default)"))
    }
}

pub fn plan(bucket: &Bucket, spec: &UploadBucketSpec, found: &Found) -> Result<Vec<PlannedVolume>, Problem> {
    let as_it_is = Volume::default();
    let mut volumes: Vec<PlannedVolume> = Vec::new();
    for tier in Tier::ALL {
        // A tier that an earlier resource left behind stays mounted, or its objects would be unreadable.
        let left_behind = found.claims.get(&bucket.claim(tier)).filter(|claim| is_bound(claim));
        let Some(volume) = spec.storage.volume(tier).or(left_behind.map(|_| &as_it_is)) else { continue };
        let planned = plan_one(bucket, spec, tier, volume, found)?;
        let is_distinct = volumes.iter().all(|other| other.claim != planned.claim);
        Invalid::unless(is_distinct, "existingClaim", "another volume has this claim; give each its own")
            .map_err(|e| e.within(tier.field()))?;
        volumes.push(planned);
    }
    Ok(volumes)
}

fn plan_one(
    bucket: &Bucket,
    spec: &UploadBucketSpec,
    tier: Tier,
    volume: &Volume,
    found: &Found,
) -> Result<PlannedVolume, Problem> {
    let field = tier.field();
    let claim_of = |volume: &Volume| volume.existing_claim.clone().unwrap_or_else(|| bucket.claim(tier));
    let name = claim_of(volume);
    let previous = bucket.status.applied_spec.as_ref().and_then(|spec| spec.storage.volume(tier)).map(claim_of);
    if let Some(previous) = previous.filter(|old| *old != name && found.claims.get(old).is_none_or(is_bound)) {
        let problem =
            format!("the objects are on claim {previous}; to use another, delete the resource and recreate it");
        return Err(Invalid::new("existingClaim", problem).within(field).into());
    }

    let mut planned = PlannedVolume {
        tier,
        claim: name.clone(),
        size: volume.effective_size(),
        class: volume.storage_class_name.clone(),
        is_shared: spec.replicas > 1,
        step: ClaimStep::Keep,
        warning: None,
    };
    let is_given = volume.existing_claim.is_some();
    let claim = match found.claims.get(&name) {
        Some(claim) if is_given || bucket.owns(&claim.metadata) => claim,
        Some(_) => return Err(name_taken("PersistentVolumeClaim", &name)),
        None if is_given => {
            let message = format!("{field}.existingClaim: claim {name} does not exist; create it in this namespace");
            return Err(Reason::ClaimMissing.because(message));
        }
        None => return Ok(PlannedVolume { step: ClaimStep::Create, ..planned }),
    };

    let is_outdated = claim.annotations().get(REQUEST_ANNOTATION).is_some_and(|asked| *asked != planned.request());
    if !is_given && is_outdated && is_empty(claim) && claim.metadata.deletion_timestamp.is_none() {
        return Ok(PlannedVolume { step: ClaimStep::Discard(Box::new(claim.metadata.clone())), ..planned });
    }
    let has_mode = |mode| claim.spec.iter().flat_map(|spec| spec.access_modes.iter().flatten()).any(|m| m == mode);
    planned.is_shared = has_mode("ReadWriteMany");
    if spec.replicas > 1 && has_mode("ReadWriteOncePod") {
        return Err(Invalid::new("spec.replicas", format!("claim {name} is ReadWriteOncePod; set 1")).into());
    }

    if is_bound(claim) && claim.metadata.deletion_timestamp.is_some() {
        planned.warning = Some(Reason::ClaimTerminating.because(format!(
            "{field}: claim {name} is being deleted and goes when its pods stop; back the bucket up now, or set its \
             volume's persistentVolumeReclaimPolicy to Retain"
        )));
    } else if is_bound(claim) && !is_given {
        check_class(&planned, claim)?;
        resize(&mut planned, claim, volume.size.is_some());
    }
    Ok(planned)
}

fn check_class(planned: &PlannedVolume, claim: &PersistentVolumeClaim) -> Result<(), Invalid> {
    let actual = claim.spec.as_ref().and_then(|spec| spec.storage_class_name.as_deref()).unwrap_or_default();
    let problem = format!("claim {} has a volume of class {actual:?}, which cannot change; set that", planned.claim);
    Invalid::unless(planned.class.as_ref().is_none_or(|class| class == actual), "storageClassName", &problem)
        .map_err(|e| e.within(planned.tier.field()))
}

fn resize(planned: &mut PlannedVolume, claim: &PersistentVolumeClaim, is_explicit: bool) {
    let storage =
        |resources: Option<&BTreeMap<String, Quantity>>| resources?.get("storage")?.0.parse::<ByteSize>().ok();
    let requests = claim.spec.as_ref().and_then(|spec| spec.resources.as_ref()?.requests.as_ref());
    let Some(requested) = storage(requests) else { return };
    let capacity = storage(claim.status.as_ref().and_then(|status| status.capacity.as_ref())).unwrap_or(requested);

    let (field, name) = (planned.tier.field(), &planned.claim);
    if planned.size > requested {
        planned.step = ClaimStep::Grow;
    } else if planned.size < requested && is_explicit {
        let message = format!("{field}.size: claim {name} already has {requested} and cannot shrink; set that");
        planned.warning = Some(Reason::CannotShrink.because(message));
    } else if capacity < requested {
        let message = format!("{field}.size: claim {name} has {capacity} of {requested} so far; its events say why");
        planned.warning = Some(Reason::Resizing.because(message));
    }
}

pub fn is_bound(claim: &PersistentVolumeClaim) -> bool {
    claim.spec.as_ref().is_some_and(|spec| spec.volume_name.as_ref().is_some_and(|name| !name.is_empty()))
}

/// Whether the claim has no volume, and is not waiting for one from a snapshot.
pub fn is_empty(claim: &PersistentVolumeClaim) -> bool {
    !is_bound(claim)
        && claim.spec.as_ref().is_none_or(|spec| spec.data_source.is_none() && spec.data_source_ref.is_none())
}
