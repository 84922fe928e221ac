//! What temporary credentials stand for.

use std::sync::Arc;

use serde::Serialize;
use sha2::{Digest as _, Sha256};
use stowage_crds::config::AccessKey;
use stowage_crds::identity::Identity;
use stowage_crds::policy::Policy;
use stowage_crds::settings::Role;

use crate::model::{Origin, Ticket};

pub struct Session {
    pub definition: Arc<Definition>,
    pub ticket: Ticket,
    /// The ticket's, parsed.
    pub policy: Option<Policy>,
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
