//! What has to happen to each claim. None that may hold data is ever replaced.

use k8s_openapi::api::core::v1::PersistentVolumeClaim;
use kube::ResourceExt;
use kube::api::ObjectMeta;
use stowage_crds::resource::{Tier, UploadBucketSpec, Volume};
use stowage_crds::{ByteSize, Invalid};

use super::claim::{REQUEST_ANNOTATION, capacity, grown_to, has_mode, is_bound, is_empty, names_a_source, requested};
use crate::bucket::{BUCKET_LABEL, Bucket, MANAGED_BY_LABEL, OPERATOR, name_taken};
use crate::problem::{Problem, Reason};
use crate::reconcile::fetch::Found;

pub struct PlannedVolume {
    pub tier: Tier,
    pub claim: String,
    pub size: ByteSize,
    /// What the claim holds now, unless it is the user's.
    pub capacity: Option<ByteSize>,
    /// The bound of `autoGrow`, while the claim is at rest and so may be raised.
    pub may_grow_to: Option<ByteSize>,
    pub class: Option<String>,
    /// Whether pods on several nodes can mount it.
    pub is_shared: bool,
    /// Whether the claim has a volume.
    pub is_bound: bool,
    /// Whether the pods go without it for now.
    pub is_withheld: bool,
    pub step: ClaimStep,
    pub warning: Option<Problem>,
}

#[derive(Debug, PartialEq)]
pub enum ClaimStep {
    Keep,
    Create,
    Grow,
    /// Takes back a request to grow that the volume has not met.
    Lower,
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
        let left_behind =
            found.claims.get(&bucket.claim(tier)).is_some_and(|claim| is_bound(claim) || names_a_source(claim))
                || had_volume(bucket, tier);
        let Some(volume) = spec.storage.volume(tier).or(left_behind.then_some(&as_it_is)) else { continue };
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
        capacity: None,
        may_grow_to: None,
        class: volume.storage_class_name.clone(),
        is_shared: spec.replicas > 1,
        is_bound: found.claims.get(&name).is_some_and(is_bound),
        is_withheld: false,
        step: ClaimStep::Keep,
        warning: None,
    };
    let is_given = volume.existing_claim.is_some();
    let claim = match found.claims.get(&name) {
        Some(claim) if is_given || bucket.owns(&claim.metadata) => claim,
        Some(_) => {
            let label = format!("label pvc {name} {MANAGED_BY_LABEL}={OPERATOR} {BUCKET_LABEL}={}", bucket.name);
            let remedy = format!("if it holds this bucket's objects, run `{} {label}`", bucket.kubectl());
            return Err(name_taken("PersistentVolumeClaim", &name, &remedy));
        }
        None if is_given => {
            let message = format!("{field}.existingClaim: claim {name} does not exist; create it in this namespace");
            return Err(Reason::ClaimMissing.because(message));
        }
        // An empty claim would hide the loss, and stand in the way of a restore.
        None if had_volume(bucket, tier) => {
            return Err(Reason::ClaimLost.because(format!(
                "{field}: claim {name} held objects and is gone; restore it under that name, or to start without \
                 it, delete the resource under reclaimPolicy Retain and create it again"
            )));
        }
        None => return Ok(PlannedVolume { step: ClaimStep::Create, ..planned }),
    };

    planned.capacity = capacity(claim).or(bucket.capacity(tier)).filter(|_| !is_given);
    let is_outdated = claim.annotations().get(REQUEST_ANNOTATION).is_some_and(|asked| *asked != planned.request());
    if !is_given && is_outdated && is_empty(claim) && claim.metadata.deletion_timestamp.is_none() {
        return Ok(PlannedVolume { step: ClaimStep::Discard(Box::new(claim.metadata.clone())), ..planned });
    }
    planned.is_shared = has_mode(claim, "ReadWriteMany");
    if spec.replicas > 1 && has_mode(claim, "ReadWriteOncePod") {
        return Err(Invalid::new("spec.replicas", format!("claim {name} is ReadWriteOncePod; set 1")).into());
    }

    if is_bound(claim) && claim.metadata.deletion_timestamp.is_some() {
        planned.warning = Some(Reason::ClaimTerminating.because(format!(
            "{field}: claim {name} is being deleted and goes when its pods stop; back the bucket up now, or set its \
             volume's persistentVolumeReclaimPolicy to Retain"
        )));
    } else if is_bound(claim) && !is_given {
        check_class(&planned, claim)?;
        resize(&mut planned, claim, volume);
    } else if !is_given && !is_empty(claim) && (is_outdated || names_a_source(claim)) {
        planned.warning = Some(Reason::ClaimPending.because(format!(
            "{field}: claim {name} has no volume yet, and is left as it is in case it is being restored; if it is \
             not, delete it"
        )));
    }
    Ok(planned)
}

fn had_volume(bucket: &Bucket, tier: Tier) -> bool {
    bucket.capacity(tier).is_some_and(|capacity| capacity.0 > 0)
}

fn check_class(planned: &PlannedVolume, claim: &PersistentVolumeClaim) -> Result<(), Invalid> {
    let actual = claim.spec.as_ref().and_then(|spec| spec.storage_class_name.as_deref()).unwrap_or_default();
    let problem = format!("claim {} has a volume of class {actual:?}, which cannot change; set that", planned.claim);
    Invalid::unless(planned.class.as_ref().is_none_or(|class| class == actual), "storageClassName", &problem)
        .map_err(|e| e.within(planned.tier.field()))
}

fn resize(planned: &mut PlannedVolume, claim: &PersistentVolumeClaim, volume: &Volume) {
    let (Some(requested), Some(capacity)) = (requested(claim), planned.capacity) else { return };
    let bound = volume.auto_grow.map(|growth| growth.up_to);
    // What it has grown to stands, also without `autoGrow`. What it has only asked for must be within the bound.
    let grown = grown_to(claim).map(|grown| grown.min(capacity.max(bound.unwrap_or(capacity))));
    planned.size = planned.size.max(grown.unwrap_or(planned.size));
    let is_explicit = volume.size.is_some() || grown.is_some();
    let (field, name) = (planned.tier.field(), &planned.claim);
    if planned.size > requested {
        planned.step = ClaimStep::Grow;
    } else if planned.size < requested && planned.size >= capacity && is_explicit {
        planned.step = ClaimStep::Lower;
    } else if planned.size < requested && is_explicit && bound.is_none() {
        let message = format!("{field}.size: claim {name} already has {capacity} and cannot shrink; set that");
        planned.warning = Some(Reason::CannotShrink.because(message));
    } else if capacity < requested {
        let asker = if grown == Some(requested) { "autoGrow" } else { "size" };
        let message = format!("{field}.{asker}: claim {name} has {capacity} of {requested} so far; its events say why");
        planned.warning = Some(Reason::Resizing.because(message));
    } else {
        planned.may_grow_to = bound;
    }
}
