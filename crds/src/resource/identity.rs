//! Identities in the resource: what is asked for, and what is reported.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::identity::Oidc;
use crate::settings::Role;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct IdentitySpec {
    /// The last segment of a `RoleArn`, and the user that a bucket policy knows it as.
    pub name: String,
    /// The pods of this ServiceAccount, by a projected token. `status.identities` has the lines for them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub service_account: Option<ServiceAccountRef>,
    /// Everyone who has a token of this OpenID Connect issuer, for this audience.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub oidc: Option<Oidc>,
    /// The most that it may do. Upload can create objects, but not read, list or delete them.
    pub role: Role,
    /// Confines it to objects whose keys begin with this. `${name}` stands for a claim of the token, and needs a `/`
    /// after it, as in `users/${sub}/`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub prefix: Option<String>,
    /// Its account. Omitted: `main`, the bucket's owner. Other accounts may do what is granted to them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub account: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct ServiceAccountRef {
    /// The ServiceAccount's name.
    pub name: String,
    /// Its namespace. Omitted: the bucket's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub namespace: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct IdentityStatus {
    /// Its name in `spec.identities`.
    pub name: String,
    /// What to give as `RoleArn`.
    pub role_arn: String,
    /// For a ServiceAccount: the lines that a pod's spec needs, as YAML.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pod: Option<String>,
}
