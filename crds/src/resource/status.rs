//! What the operator reports.

use k8s_openapi::apimachinery::pkg::apis::meta::v1::Condition;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Serialize};

use super::{PodOverrides, Tier, UploadBucketSpec};
use crate::ByteSize;

/// What the operator last saw.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct UploadBucketStatus {
    /// Ready: every pod serves this generation. Available: some pod takes uploads. Degraded: something needs care.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub conditions: Vec<Condition>,
    /// The generation that this status describes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub observed_generation: Option<i64>,
    /// The bucket's URL inside the cluster, for `PUT /key` and `POST /`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub url: Option<String>,
    /// The path-style endpoint for S3 SDKs inside the cluster.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub s3_endpoint: Option<String>,
    /// The bucket's URL through the Ingress.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub external_url: Option<String>,
    /// The path-style endpoint to sign with for callers that use the Ingress. A host that begins with the bucket's
    /// name has none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub external_s3_endpoint: Option<String>,
    /// The Secret with the owner's key and the endpoints, for `envFrom`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub credentials_secret: Option<String>,
    /// What the bucket holds, refreshed every 30 seconds.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub usage: Option<Usage>,
    /// Each receiver's undelivered events.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub notifications: Vec<Backlog>,
    /// Whether WORM is on in the stored data.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub worm: Option<bool>,
    /// The catalog that the pods last served from.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub catalog: Option<Catalog>,
    /// The number of pods.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub replicas: Option<u16>,
    /// The label selector of the pods.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub selector: Option<String>,
    /// The last spec that was accepted. It stays in force while a later one is refused.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(schema_with = "any_object")]
    pub applied_spec: Option<UploadBucketSpec>,
    /// What each of the operator's claims really holds. A size can be lowered as far as this.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub capacity: Option<Capacity>,
    /// Master keys that stored objects need and the bucket lacks.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub missing_master_keys: Vec<String>,
    /// The last `spec.pod` under which every pod came up.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(schema_with = "any_object")]
    pub working_pod: Option<PodOverrides>,
    /// Set while `workingPod` stands in for a `spec.pod` that did not come up.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub failed_pod: Option<FailedPod>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Capacity {
    /// The main volume's size, or 0 while its claim has no volume.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    main: Option<String>,
    /// The same for the warm tier.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    warm: Option<String>,
    /// The same for the cold tier.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    cold: Option<String>,
}

impl Capacity {
    pub fn new(of: impl Fn(Tier) -> Option<ByteSize>) -> Self {
        let [main, warm, cold] = Tier::ALL.map(|tier| of(tier).map(|size| size.to_string()));
        Self { main, warm, cold }
    }

    pub fn of(&self, tier: Tier) -> Option<ByteSize> {
        let size = match tier {
            Tier::Main => &self.main,
            Tier::Warm => &self.warm,
            Tier::Cold => &self.cold,
        };
        size.as_ref()?.parse().ok()
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct FailedPod {
    /// Identifies that `spec.pod`. Any other is tried afresh.
    pub fingerprint: String,
    /// What went wrong.
    pub message: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Usage {
    /// Stored versions, not counting delete markers.
    pub objects: u64,
    /// The size of all versions and unfinished multipart uploads.
    pub bytes: u64,
    /// Free space on the main volume, to within 5%.
    pub free_bytes: u64,
    /// With a quota: the bytes by which records have grown since it was set or last lowered.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub records: Option<u64>,
    /// With a quota: the most that `records` may reach.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub record_allowance: Option<u64>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Backlog {
    /// The receiver's name in `spec.notifications`.
    pub name: String,
    /// Events waiting to be delivered.
    pub pending: u64,
    /// Events given up because the backlog was full.
    pub dropped: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub enum Catalog {
    #[serde(rename = "SQLite")]
    Sqlite,
    #[serde(rename = "PostgreSQL")]
    Postgres,
}

fn any_object(_: &mut SchemaGenerator) -> Schema {
    json_schema!({"type": "object", "x-kubernetes-preserve-unknown-fields": true})
}
