//! The parts of the spec: what a user asks for.

use std::collections::BTreeMap;

use k8s_openapi::api::core::v1::{Affinity, PodSecurityContext, ResourceRequirements, Toleration};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::ByteSize;
use crate::settings::Role;
use crate::transit::Transit;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct AccessKeySpec {
    /// The key is generated in the Secret `<bucket>-<name>`, unless `existingSecret` is given.
    pub name: String,
    /// The most that the key may do. Upload can create objects, but not read, list or delete them.
    pub role: Role,
    /// Confines the key to objects whose keys begin with this.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub prefix: Option<String>,
    /// The key's account. Omitted: `main`, the bucket's owner. Other accounts may do what is granted to them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub account: Option<String>,
    /// A Secret of yours with the entries `AWS_ACCESS_KEY_ID` and `AWS_SECRET_ACCESS_KEY`. It is never written to.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub existing_secret: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct EncryptionSpec {
    /// A Secret in which each entry is a key, 32 bytes in Base64. With several, the entry `active` names the one
    /// for new objects.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub keys_secret_name: String,
    /// Has a transit key of OpenBao or Vault wrap the master keys, so that no Secret holds them. Adding it restarts
    /// the pods, which from then on start only while that server answers.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub transit: Option<Transit>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Storage {
    #[serde(flatten)]
    pub main: Volume,
    /// What deleting the resource does to the claims and the generated master key. Retain (the default) keeps them.
    /// Delete removes them, once no version is under retention.
    #[serde(default, skip_serializing_if = "is_default")]
    pub reclaim_policy: ReclaimPolicy,
    /// Separate volumes for storage classes. A tier cannot be removed.
    #[serde(default, skip_serializing_if = "is_default")]
    pub tiers: Tiers,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Volume {
    /// The size of the claim, such as `50Gi`. It can grow, but not shrink below `status.capacity`. Omitted: 10Gi.
    #[serde(default, skip_serializing_if = "Option::is_none", serialize_with = "as_text")]
    pub size: Option<ByteSize>,
    /// The claim's StorageClass. Omitted: the cluster's default.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub storage_class_name: Option<String>,
    /// A claim of yours to use instead. It is never resized or deleted.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub existing_claim: Option<String>,
    /// Raises the claim by half whenever less than a fifth of it is free. `size` stays as it is written.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub auto_grow: Option<AutoGrow>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct AutoGrow {
    /// The size beyond which the claim is not raised, such as `500Gi`.
    #[serde(serialize_with = "size_as_text")]
    pub up_to: ByteSize,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub enum ReclaimPolicy {
    #[default]
    Retain,
    Delete,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Tiers {
    /// The volume for objects of class WARM. Omitted: the main one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub warm: Option<Volume>,
    /// The volume for objects of class COLD. Omitted: the main one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cold: Option<Volume>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct PostgresSpec {
    /// The Secret with the `postgres://` URL of a database that only this bucket uses.
    pub secret_name: String,
    /// The entry of that Secret that holds the URL. Omitted: `uri`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub key: Option<String>,
    /// A Secret whose entry `ca.crt` verifies the database's certificate.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ca_secret_name: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct TlsSpec {
    /// A Secret with `tls.crt` and `tls.key`, for `<bucket>.<namespace>.svc` and `<bucket>-s3.<namespace>.svc`.
    pub secret_name: String,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct PodOverrides {
    /// The uploader's CPU and memory. Omitted: requests of 10m and 32Mi, and no limits.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub resources: Option<ResourceRequirements>,
    /// Labels that a node must have.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub node_selector: Option<BTreeMap<String, String>>,
    /// Taints that the pods tolerate.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tolerations: Option<Vec<Toleration>>,
    /// Where the pods may run, and beside which others.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub affinity: Option<Affinity>,
    /// Overrides, field by field, a default that meets the restricted Pod Security standard. Any user id works.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub security_context: Option<PodSecurityContext>,
    /// More labels for the pods.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub labels: BTreeMap<String, String>,
    /// More annotations for the pods.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub annotations: BTreeMap<String, String>,
}

/// One of a bucket's volumes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tier {
    Main,
    Warm,
    Cold,
}

impl Tier {
    pub const ALL: [Self; 3] = [Self::Main, Self::Warm, Self::Cold];

    /// Where the resource describes this volume.
    pub fn field(self) -> &'static str {
        match self {
            Self::Main => "spec.storage",
            Self::Warm => "spec.storage.tiers.warm",
            Self::Cold => "spec.storage.tiers.cold",
        }
    }
}

impl PostgresSpec {
    /// `key`, with its default filled in.
    pub fn url_entry(&self) -> &str {
        self.key.as_deref().unwrap_or("uri")
    }
}

impl Storage {
    pub fn volume(&self, tier: Tier) -> Option<&Volume> {
        match tier {
            Tier::Main => Some(&self.main),
            Tier::Warm => self.tiers.warm.as_ref(),
            Tier::Cold => self.tiers.cold.as_ref(),
        }
    }

    pub fn volume_mut(&mut self, tier: Tier) -> Option<&mut Volume> {
        match tier {
            Tier::Main => Some(&mut self.main),
            Tier::Warm => self.tiers.warm.as_mut(),
            Tier::Cold => self.tiers.cold.as_mut(),
        }
    }
}

impl Volume {
    /// The size, with its default filled in.
    pub fn effective_size(&self) -> ByteSize {
        self.size.unwrap_or(ByteSize(10 << 30))
    }
}

#[expect(clippy::ref_option, reason = "the signature that serde calls")]
fn as_text<S: serde::Serializer>(size: &Option<ByteSize>, serializer: S) -> Result<S::Ok, S::Error> {
    size.map(|size| size.to_string()).serialize(serializer)
}

#[expect(clippy::trivially_copy_pass_by_ref, reason = "the signature that serde calls")]
fn size_as_text<S: serde::Serializer>(size: &ByteSize, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(size)
}

pub(super) fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
