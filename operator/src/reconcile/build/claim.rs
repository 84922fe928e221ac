//! A claim. It is not a StatefulSet's template, which could neither grow nor be shared.

use std::collections::BTreeMap;

use k8s_openapi::api::core::v1::{PersistentVolumeClaim, PersistentVolumeClaimSpec, VolumeResourceRequirements};
use k8s_openapi::apimachinery::pkg::api::resource::Quantity;
use kube::api::ObjectMeta;
use stowage_crds::resource::Tier;

use crate::bucket::text_map;
use crate::reconcile::validate::{
    MASTER_KEYS_ANNOTATION, Plan, PlannedVolume, REQUEST_ANNOTATION, RETIRED_KEYS_ANNOTATION,
};

pub fn build(plan: &Plan<'_>, volume: &PlannedVolume) -> PersistentVolumeClaim {
    let mut annotations = text_map([(REQUEST_ANNOTATION, &volume.request())]);
    if volume.tier == Tier::Main {
        annotations.insert(MASTER_KEYS_ANNOTATION.to_owned(), plan.master_keys.record());
        annotations.insert(RETIRED_KEYS_ANNOTATION.to_owned(), plan.master_keys.retired.to_string());
    }
    let requests = BTreeMap::from([("storage".to_owned(), Quantity(volume.size.to_string()))]);
    PersistentVolumeClaim {
        metadata: ObjectMeta { annotations: Some(annotations), ..plan.bucket.kept_metadata(volume.claim.clone()) },
        spec: Some(PersistentVolumeClaimSpec {
            access_modes: Some(vec![volume.access_mode().to_owned()]),
            storage_class_name: volume.class.clone(),
            resources: Some(VolumeResourceRequirements { requests: Some(requests), limits: None }),
            ..PersistentVolumeClaimSpec::default()
        }),
        status: None,
    }
}
