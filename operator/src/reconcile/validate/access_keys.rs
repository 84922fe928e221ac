//! Access keys. A key is whatever its Secret holds, so editing the Secret rotates it.

use std::collections::HashSet;

use rand::CryptoRng;
use rand::distr::{Alphanumeric, SampleString};
use stowage_crds::Secret;
use stowage_crds::config::{AccessKey, DEFAULT_ACCOUNT, is_identifier};
use stowage_crds::resource::{AccessKeySpec, UploadBucketSpec};
use stowage_crds::settings::Role;

use super::source::Source;
use crate::bucket::Bucket;
use crate::problem::{Problem, Reason};
use crate::reconcile::fetch::Found;

pub const ID_ENTRY: &str = "AWS_ACCESS_KEY_ID";
pub const SECRET_ENTRY: &str = "AWS_SECRET_ACCESS_KEY";

pub struct Key {
    pub name: String,
    pub access: AccessKey,
    /// The Secret to write it to, unless it came from the user's.
    pub generated_secret: Option<String>,
}

/// The owner's key, then those of the spec.
pub fn resolve(
    bucket: &Bucket,
    spec: &UploadBucketSpec,
    found: &Found,
    rng: &mut impl CryptoRng,
) -> Result<Vec<Key>, Problem> {
    let owner = AccessKeySpec {
        name: "credentials".into(),
        role: Role::Admin,
        prefix: None,
        account: None,
        existing_secret: None,
    };
    let others = spec.access_keys.iter().enumerate().map(|(index, key)| (format!("spec.accessKeys[{index}]"), key));

    let (mut keys, mut ids) = (Vec::new(), HashSet::new());
    for (field, key) in [("the owner's key".to_owned(), &owner)].into_iter().chain(others) {
        let generated_secret = bucket.child_name(&key.name);
        let source = match &key.existing_secret {
            Some(name) => Some(Source::require(found, &format!("{field}.existingSecret"), name)?),
            None => Source::find(found, &field, &generated_secret)
                .filter(|source| source.entries().any(|entry| entry == ID_ENTRY || entry == SECRET_ENTRY)),
        };
        let (id, secret) = source.as_ref().map_or_else(|| Ok(generate(rng)), read)?;
        if !ids.insert(id.clone()) {
            let message = format!("{field}: another key has the same {ID_ENTRY}; give each its own");
            return Err(Reason::SecretInvalid.because(message));
        }
        let account = key.account.as_deref().unwrap_or(DEFAULT_ACCOUNT).to_owned();
        keys.push(Key {
            name: key.name.clone(),
            access: AccessKey {
                id,
                secret,
                name: None,
                account,
                role: key.role,
                prefix: key.prefix.clone(),
                security_token: None,
            },
            generated_secret: key.existing_secret.is_none().then_some(generated_secret),
        });
    }
    Ok(keys)
}

fn read(source: &Source<'_>) -> Result<(String, Secret), Problem> {
    let id = source.text(ID_ENTRY)?;
    if !is_identifier(id.expose()) {
        return Err(source.invalid(ID_ENTRY, "is not a key id; use 1 to 128 letters, digits or any of - _ . @"));
    }
    Ok((id.expose().to_owned(), source.text(SECRET_ENTRY)?))
}

/// In the lengths of Amazon's and Huawei's keys, which some tools insist on.
fn generate(rng: &mut impl CryptoRng) -> (String, Secret) {
    (Alphanumeric.sample_string(rng, 20).to_uppercase(), Alphanumeric.sample_string(rng, 40).into())
}
