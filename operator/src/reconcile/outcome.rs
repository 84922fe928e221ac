//! What the stages that act hand on to those that watch and report.

use stowage_crds::resource::UploadBucketSpec;

use super::validate::{MasterKeys, Plan, PlannedVolume};
use crate::problem::Problem;

/// What came of trying to put a spec into effect.
#[derive(Default)]
pub struct Outcome {
    /// What is in effect: the current spec, or else the last good one. Without either, keys can only be revoked.
    pub applied: Option<Applied>,
    /// Why the current spec is not in effect.
    pub refusal: Option<Problem>,
}

pub struct Applied {
    pub spec: UploadBucketSpec,
    /// The revision of the configuration that the pods should serve.
    pub revision: String,
    pub master_keys: MasterKeys,
    pub missing_master_keys: Vec<String>,
    pub volumes: Vec<PlannedVolume>,
    /// Why the bucket is not as the user wants it, though the rest of the spec is in effect.
    pub unmet: Option<Problem>,
    /// Why a `gateway` does not serve it.
    pub unrouted: Option<Problem>,
    pub warnings: Vec<Problem>,
}

impl Applied {
    pub fn new(plan: Plan<'_>, revision: String) -> Self {
        Self {
            spec: plan.spec.clone(),
            revision,
            master_keys: plan.master_keys,
            missing_master_keys: plan.bucket.status.missing_master_keys.clone(),
            volumes: plan.volumes,
            unmet: None,
            unrouted: None,
            warnings: plan.warnings,
        }
    }
}
