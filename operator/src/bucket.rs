//! One `UploadBucket` as it was read, and the names and labels of what is made for it.

use std::collections::BTreeMap;

use k8s_openapi::apimachinery::pkg::apis::meta::v1::{LabelSelector, OwnerReference};
use kube::Resource;
use kube::api::{ApiResource, DynamicObject, ObjectMeta};
use serde::Deserialize;
use stowage_crds::resource::{AccessKeySpec, Tier, UploadBucket, UploadBucketSpec, UploadBucketStatus};
use stowage_crds::{ByteSize, Invalid};

use crate::problem::{Problem, Reason};

pub const OPERATOR: &str = "stowage-operator";
pub const MANAGED_BY_LABEL: &str = "app.kubernetes.io/managed-by";
pub const BUCKET_LABEL: &str = "stowage.dev/bucket";
const NAME_LABEL: &str = "app.kubernetes.io/name";

pub struct Bucket {
    pub name: String,
    pub namespace: String,
    pub metadata: ObjectMeta,
    /// Read apart from the rest, so that one unreadable spec is reported and stops no other bucket.
    pub spec: Result<UploadBucketSpec, Invalid>,
    /// Read apart too, so that a removed key is known as such while the rest is unreadable.
    access_keys: Option<Vec<AccessKeySpec>>,
    identities: Option<Vec<Named>>,
    pub status: UploadBucketStatus,
}

#[derive(Deserialize)]
struct Named {
    name: String,
}

impl From<DynamicObject> for Bucket {
    fn from(object: DynamicObject) -> Self {
        let spec = &object.data["spec"];
        Self {
            name: object.metadata.name.clone().unwrap_or_default(),
            namespace: object.metadata.namespace.clone().unwrap_or_default(),
            spec: serde_path_to_error::deserialize(spec).map_err(|error| unreadable(&error)),
            access_keys: Option::deserialize(&spec["accessKeys"]).ok().map(Option::unwrap_or_default),
            identities: Option::deserialize(&spec["identities"]).ok().map(Option::unwrap_or_default),
            status: Deserialize::deserialize(&object.data["status"]).unwrap_or_default(),
            metadata: object.metadata,
        }
    }
}

/// serde loses the path within the bucket's settings, which are flattened into the spec.
fn unreadable(error: &serde_path_to_error::Error<serde_json::Error>) -> Invalid {
    let field = format!("spec.{}", error.path());
    Invalid::new(field.trim_end_matches('.'), error.inner().to_string())
}

impl Bucket {
    pub fn resource() -> ApiResource {
        ApiResource::erase::<UploadBucket>(&())
    }

    /// Whether the spec, be it accepted or not, still has a key's entry, or its Secret under another name.
    pub fn still_wants(&self, key: &AccessKeySpec) -> bool {
        let is_same = |entry: &AccessKeySpec| entry.name == key.name || self.key_secret(entry) == self.key_secret(key);
        self.access_keys.as_ref().is_none_or(|entries| entries.iter().any(is_same))
    }

    /// The same for an identity.
    pub fn still_wants_identity(&self, name: &str) -> bool {
        self.identities.as_ref().is_none_or(|entries| entries.iter().any(|entry| entry.name == name))
    }

    /// What a ServiceAccount's token must be for, so that it opens no other bucket.
    pub fn audience(&self) -> String {
        format!("stowage.dev/{}/{}", self.namespace, self.name)
    }

    /// The ServiceAccount as which the pods log in to a KMS.
    pub fn transit_account(&self) -> String {
        self.child_name("transit")
    }

    /// The Secret that holds a key, generated or the user's.
    pub fn key_secret(&self, key: &AccessKeySpec) -> String {
        key.existing_secret.clone().unwrap_or_else(|| self.child_name(&key.name))
    }

    /// `<bucket>-<suffix>`.
    pub fn child_name(&self, suffix: &str) -> String {
        format!("{}-{suffix}", self.name)
    }

    pub fn s3_service(&self) -> String {
        self.child_name("s3")
    }

    pub fn credentials_secret(&self) -> String {
        self.child_name("credentials")
    }

    pub fn config_secret(&self) -> String {
        self.child_name("config")
    }

    pub fn master_keys_secret(&self) -> String {
        self.child_name("master-keys")
    }

    /// The claim that the operator makes for `tier`.
    pub fn claim(&self, tier: Tier) -> String {
        self.child_name(volume_name(tier))
    }

    /// What that claim held when it was last seen.
    pub fn capacity(&self, tier: Tier) -> Option<ByteSize> {
        self.status.capacity.as_ref()?.of(tier)
    }

    pub fn pod_selector(&self) -> BTreeMap<String, String> {
        text_map([(NAME_LABEL, "stowage-uploader"), (BUCKET_LABEL, &self.name)])
    }

    pub fn pod_label_selector(&self) -> LabelSelector {
        LabelSelector { match_labels: Some(self.pod_selector()), match_expressions: None }
    }

    /// There is no `app.kubernetes.io/instance`: GitOps tools would take it for theirs, and prune the claims.
    pub fn labels(&self) -> BTreeMap<String, String> {
        let mut labels = self.pod_selector();
        labels.insert(MANAGED_BY_LABEL.to_owned(), OPERATOR.to_owned());
        labels
    }

    /// Metadata for an object that outlives the resource.
    pub fn kept_metadata(&self, name: String) -> ObjectMeta {
        ObjectMeta {
            name: Some(name),
            namespace: Some(self.namespace.clone()),
            labels: Some(self.labels()),
            ..ObjectMeta::default()
        }
    }

    /// Metadata for an object that goes with the resource.
    pub fn child_metadata(&self, name: String) -> ObjectMeta {
        let owner = OwnerReference {
            api_version: UploadBucket::api_version(&()).into(),
            kind: UploadBucket::kind(&()).into(),
            name: self.name.clone(),
            uid: self.metadata.uid.clone().unwrap_or_default(),
            controller: Some(true),
            block_owner_deletion: None,
        };
        ObjectMeta { owner_references: Some(vec![owner]), ..self.kept_metadata(name) }
    }

    /// Whether `object` goes when this resource does.
    pub fn controls(&self, object: &ObjectMeta) -> bool {
        object.owner_references.iter().flatten().any(|owner| Some(&owner.uid) == self.metadata.uid.as_ref())
    }

    /// Whether `object` was made for this resource, or for an earlier one of the same name.
    pub fn owns(&self, object: &ObjectMeta) -> bool {
        let label = |key| object.labels.as_ref()?.get(key).map(String::as_str);
        self.controls(object) || label(MANAGED_BY_LABEL) == Some(OPERATOR) && label(BUCKET_LABEL) == Some(&self.name)
    }

    /// The start of a command that a message tells the user to run.
    pub fn kubectl(&self) -> String {
        format!("kubectl -n {}", self.namespace)
    }

    pub fn has_finalizer(&self, name: &str) -> bool {
        self.metadata.finalizers.iter().flatten().any(|finalizer| finalizer == name)
    }
}

/// The volume's name in the pod, and the end of its claim's name.
pub fn volume_name(tier: Tier) -> &'static str {
    match tier {
        Tier::Main => "data",
        Tier::Warm => "warm",
        Tier::Cold => "cold",
    }
}

/// `remedy` is what to do with the object. For a claim or a key it is never to remove it.
pub fn name_taken(kind: &str, name: &str, remedy: &str) -> Problem {
    Reason::NameTaken.because(format!(
        "{kind} {name} exists and was not made for this bucket; {remedy}, or give the bucket another name"
    ))
}

pub fn text_map<const N: usize>(entries: [(&str, &str); N]) -> BTreeMap<String, String> {
    entries.into_iter().map(|(key, value)| (key.to_owned(), value.to_owned())).collect()
}
