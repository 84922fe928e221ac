//! A pod that tries a database, from where the uploaders would reach it, and changes nothing in it.
//!
//! It runs `verify` on a made-up data directory, which every version of the uploader can do. That fails in any case,
//! and its last line tells a database that cannot be reached from one that is empty or has a catalog.

use k8s_openapi::api::core::v1::{Affinity, Container, Pod, PodReadinessGate, PodSpec};
use serde_json::{from_value, json};
use stowage_crds::resource::PostgresSpec;

use super::pod;
use crate::cli::Platform;
use crate::problem::Error;
use crate::reconcile::validate::Plan;

/// Marks the pod, and holds the made-up directory's `stowage.json`.
pub const TRIAL_ANNOTATION: &str = "stowage.dev/trial";
const MARKER: &str = r#"{"format": 1, "id": "trial", "catalog": "postgres"}"#;

pub fn build(plan: &Plan<'_>, platform: &Platform, postgres: &PostgresSpec, name: String) -> Result<Pod, Error> {
    let marker =
        json!({"path": "marker", "fieldRef": {"fieldPath": format!("metadata.annotations['{TRIAL_ANNOTATION}']")}});
    let url = json!({"secretKeyRef": {"name": postgres.secret_name, "key": postgres.url_entry()}});
    let mut variables = vec![
        json!({"name": "STOWAGE_DATA_DIR", "value": "/trial"}),
        json!({"name": "STOWAGE_POSTGRES_URL", "valueFrom": url}),
    ];
    let mut volumes =
        vec![json!({"name": "data", "emptyDir": {}}), json!({"name": "marker", "downwardAPI": {"items": [marker]}})];
    let mut mounts = vec![
        json!({"name": "data", "mountPath": "/trial"}),
        json!({"name": "marker", "mountPath": "/trial/stowage.json", "subPath": "marker"}),
    ];
    if let Some(secret) = &postgres.ca_secret_name {
        let items = json!([{"key": "ca.crt", "path": "ca.crt"}]);
        variables.push(json!({"name": "STOWAGE_POSTGRES_CA", "value": "/ca/ca.crt"}));
        volumes.push(json!({"name": "ca", "secret": {"secretName": secret, "items": items}}));
        mounts.push(json!({"name": "ca", "mountPath": "/ca"}));
    }
    let container = Container {
        env: from_value(variables.into())?,
        volume_mounts: from_value(mounts.into())?,
        ..pod::container(plan, platform, "trial", "verify")
    };

    // With the uploaders' labels it falls under their NetworkPolicies.
    let template = pod::template(plan, platform);
    let (theirs, spec) = (template.metadata.unwrap_or_default(), template.spec.unwrap_or_default());
    let mut metadata = plan.bucket.child_metadata(name);
    (metadata.labels, metadata.annotations) = (theirs.labels, theirs.annotations);
    metadata.annotations.get_or_insert_default().insert(TRIAL_ANNOTATION.into(), MARKER.into());
    let node_affinity = spec.affinity.clone().and_then(|affinity| affinity.node_affinity);
    let spec = PodSpec {
        init_containers: None,
        // It needs no KMS, and the account for that may not exist yet.
        service_account_name: None,
        containers: vec![container],
        volumes: from_value(volumes.into())?,
        affinity: Some(Affinity { node_affinity, ..Affinity::default() }),
        topology_spread_constraints: None,
        // Nothing opens this gate, so no Service ever sends it a request.
        readiness_gates: Some(vec![PodReadinessGate { condition_type: TRIAL_ANNOTATION.into() }]),
        termination_grace_period_seconds: Some(1),
        ..spec
    };
    Ok(Pod { metadata, spec: Some(spec), status: None })
}
