//! The resource's top-level fields. Spec and status name each other, so they share a file.

#![allow(clippy::duplicated_attributes, reason = "clippy takes the printer columns for repetitions")]

use k8s_openapi::apimachinery::pkg::apis::meta::v1::Condition;
use kube::CustomResource;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Serialize};

use super::backup::{BackupSpec, BackupStatus, RestoreSpec};
use super::identity::{IdentitySpec, IdentityStatus};
use super::outside::{ConsoleSpec, GatewaySpec, IngressSpec, ServiceSpec};
use super::spec::{AccessKeySpec, EncryptionSpec, PodOverrides, PostgresSpec, Storage, TlsSpec, is_default};
use super::status::{Backlog, Capacity, Catalog, FailedPod, Usage};
use crate::Network;
use crate::settings::BucketSettings;
use crate::transit::Transit;

/// The bucket's settings and how it is deployed. Every field is optional.
#[derive(CustomResource, Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[kube(
    group = "stowage.dev",
    version = "v1alpha1",
    kind = "UploadBucket",
    shortname = "ub",
    namespaced,
    doc = "An upload endpoint on a persistent volume that speaks OBS and S3. Its name is the bucket's name.",
    status = "UploadBucketStatus",
    scale(
        spec_replicas_path = ".spec.replicas",
        status_replicas_path = ".status.replicas",
        label_selector_path = ".status.selector"
    ),
    printcolumn(name = "Ready", type_ = "string", json_path = ".status.conditions[?(@.type=='Ready')].status"),
    printcolumn(name = "Reason", type_ = "string", json_path = ".status.conditions[?(@.type=='Ready')].reason"),
    printcolumn(name = "URL", type_ = "string", json_path = ".status.url"),
    printcolumn(name = "Objects", type_ = "integer", json_path = ".status.usage.objects"),
    printcolumn(name = "Bytes", type_ = "integer", json_path = ".status.usage.bytes"),
    printcolumn(name = "Free", type_ = "integer", json_path = ".status.usage.freeBytes", priority = 1),
    printcolumn(name = "Secret", type_ = "string", json_path = ".status.credentialsSecret", priority = 1),
    printcolumn(name = "Age", type_ = "date", json_path = ".metadata.creationTimestamp")
)]
#[serde(rename_all = "camelCase")]
pub struct UploadBucketSpec {
    #[serde(flatten)]
    pub settings: BucketSettings,
    /// Keys besides the owner's, which is in the Secret `<bucket>-credentials`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub access_keys: Vec<AccessKeySpec>,
    /// Callers who need no key of their own: they trade a token for temporary credentials.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub identities: Vec<IdentitySpec>,
    /// The master keys of server-side encryption. Omitted: one is generated, in the Secret `<bucket>-master-keys`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub encryption: Option<EncryptionSpec>,
    /// The volumes that hold the data.
    #[serde(default, skip_serializing_if = "is_default")]
    pub storage: Storage,
    /// Copies every change to an S3 or OBS store within seconds. A bucket that starts on empty volumes is restored
    /// from it, if it is there.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub backup: Option<BackupSpec>,
    /// Fills empty volumes from another backup, or from a past moment. It applies once, and never overwrites data.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub restore: Option<RestoreSpec>,
    /// The number of pods. More than 1 needs `postgres`, and makes new claims ReadWriteMany. 0 stops the bucket.
    #[serde(default = "one")]
    pub replicas: u16,
    /// Keeps the catalog in PostgreSQL instead of SQLite. Adding this migrates existing objects; there is no way back.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub postgres: Option<PostgresSpec>,
    /// Serves HTTPS on port 443 instead of HTTP on port 80.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tls: Option<TlsSpec>,
    /// Publishes the bucket outside the cluster, by an HTTPRoute of the Gateway API.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub gateway: Option<GatewaySpec>,
    /// Publishes the bucket outside the cluster, by an Ingress.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ingress: Option<IngressSpec>,
    /// The scheme, host and port under which outside clients reach the bucket, by a route that someone else makes.
    /// It outranks the hosts of `gateway` and `ingress` in the status and the Secrets.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub external_url: Option<String>,
    /// Adjusts the Service that has the bucket's name, to which routes and load balancers lead.
    #[serde(default, skip_serializing_if = "is_default")]
    pub service: ServiceSpec,
    /// A web page for looking into the bucket with an access key. No route or load balancer leads to it.
    #[serde(default, skip_serializing_if = "is_default")]
    pub console: ConsoleSpec,
    /// The addresses or CIDRs of the proxies whose `X-Forwarded-For` is believed. Omitted: none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 256))]
    pub trusted_proxies: Vec<Network>,
    /// Adjusts the pods. A change restarts them.
    #[serde(default, skip_serializing_if = "is_default")]
    pub pod: PodOverrides,
}

/// What the operator last saw.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct UploadBucketStatus {
    /// Ready: every pod serves this generation. Available: some pod takes uploads. Degraded: something needs care.
    /// BackedUp, with a `backup`: changes are reaching it. Routed, with a `gateway`: every parent has accepted the route.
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
    /// The bucket's URL outside the cluster.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub external_url: Option<String>,
    /// The path-style endpoint to sign with for callers outside the cluster. A host that begins with the bucket's
    /// name has none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub external_s3_endpoint: Option<String>,
    /// The Secret with the owner's key and the endpoints, for `envFrom`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub credentials_secret: Option<String>,
    /// How to act as each identity.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub identities: Vec<IdentityStatus>,
    /// What the bucket holds, refreshed every 30 seconds.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub usage: Option<Usage>,
    /// Each receiver's undelivered events.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub notifications: Vec<Backlog>,
    /// What the backup can restore.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub backup: Option<BackupStatus>,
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

impl UploadBucketSpec {
    pub fn keys_secret_name(&self) -> Option<&String> {
        Some(&self.encryption.as_ref()?.keys_secret_name).filter(|name| !name.is_empty())
    }

    pub fn transit(&self) -> Option<&Transit> {
        self.encryption.as_ref()?.transit.as_ref()
    }
}

fn one() -> u16 {
    1
}

fn any_object(_: &mut SchemaGenerator) -> Schema {
    json_schema!({"type": "object", "x-kubernetes-preserve-unknown-fields": true})
}
