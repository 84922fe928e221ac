//! What temporary credentials stand for.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use sha2::{Digest as _, Sha256};
use stowage_crds::config::AccessKey;
use stowage_crds::identity::Identity;
use stowage_crds::policy::Policy;
use stowage_crds::settings::Role;

use crate::time::Millis;

pub struct Session {
    pub definition: Arc<Definition>,
    /// The `sub` of the token that it was traded for.
    pub subject: Option<String>,
    /// What its holder chose to call it.
    pub name: Option<String>,
    pub policy: Option<Policy>,
    pub expires: Millis,
}

/// The entry of the configuration that a session has its rights from.
#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Origin {
    /// By its id.
    Key(String),
    /// By its name.
    Identity(String),
}

pub struct Definition {
    pub origin: Origin,
    pub user: String,
    pub account: String,
    pub role: Role,
    /// Of all that a session ends with. It is as secret as the secrets among that.
    pub digest: [u8; 32],
}

impl Definition {
    /// Not bound to the key's name, which the operator adds along with a bucket's first policy.
    pub fn of_key(key: &AccessKey) -> Self {
        let AccessKey { id, secret, name: _, account, role, prefix, security_token } = key;
        let (origin, user) = (Origin::Key(id.clone()), key.user().to_owned());
        let digest = digest(&(&origin, secret, account, role, prefix, security_token));
        Self { origin, user, account: account.clone(), role: *role, digest }
    }

    pub fn of_identity(identity: &Identity) -> Self {
        let Identity { name, account, role, session_secret, .. } = identity;
        let origin = Origin::Identity(name.clone());
        let digest = digest(&(&origin, identity.terms(), session_secret));
        Self { origin, user: name.clone(), account: account.clone(), role: *role, digest }
    }
}

fn digest(fields: &impl Serialize) -> [u8; 32] {
    Sha256::digest(serde_json::to_vec(fields).expect("maps have text keys")).into()
}
