//! Master keys.
//!
//! Objects are unreadable without the key that encrypted them. So the main claim carries a fingerprint of every key
//! that has been in use, and a keyring that lacks one is refused, also after the resource was deleted and recreated.

use std::collections::BTreeMap;

use base64::prelude::{BASE64_STANDARD, Engine as _};
use kube::ResourceExt;
use rand::{CryptoRng, RngExt};
use stowage_crds::Secret;
use stowage_crds::config::Keyring;
use stowage_crds::resource::UploadBucketSpec;

use super::source::Source;
use super::volumes::is_bound;
use crate::bucket::{Bucket, name_taken};
use crate::problem::{Problem, Reason};
use crate::reconcile::build::fingerprint;
use crate::reconcile::fetch::Found;

pub const MASTER_KEYS_ANNOTATION: &str = "stowage.dev/master-keys";
const FIELD: &str = "spec.encryption.keysSecretName";
const ACTIVE_ENTRY: &str = "active";
const GENERATED_KEY: &str = "generated";

pub struct MasterKeys {
    pub keyring: Keyring,
    /// Whether the keyring was made just now, and has yet to be stored.
    pub is_new: bool,
}

impl MasterKeys {
    /// The value of [`MASTER_KEYS_ANNOTATION`]: `name=fingerprint,...`.
    pub fn record(&self) -> String {
        self.fingerprints().collect::<Vec<_>>().join(",")
    }

    fn fingerprints(&self) -> impl Iterator<Item = String> {
        self.keyring.keys.iter().map(|(name, key)| format!("{name}={}", fingerprint(key)))
    }
}

pub fn resolve(
    bucket: &Bucket,
    spec: &UploadBucketSpec,
    found: &Found,
    main_claim: &str,
    rng: &mut impl CryptoRng,
) -> Result<MasterKeys, Problem> {
    let claim = found.claims.get(main_claim).filter(|claim| is_bound(claim));
    let record = claim.and_then(|claim| claim.annotations().get(MASTER_KEYS_ANNOTATION));

    let generated_name = bucket.master_keys_secret();
    let given_name = spec.encryption.as_ref().map(|encryption| &encryption.keys_secret_name);
    let generated =
        Source::find(found, "the master keys", &generated_name).filter(|_| given_name != Some(&generated_name));
    // One that was restored from a backup may have no labels, but the record vouches for it.
    if record.is_none() && generated.as_ref().is_some_and(|source| !bucket.owns(&source.secret.metadata)) {
        return Err(name_taken("Secret", &generated_name));
    }
    let given = given_name.map(|name| Source::require(found, FIELD, name)).transpose()?;

    let keys = match (generated.as_ref().map(read).transpose()?, given.as_ref().map(read).transpose()?) {
        (None, None) => MasterKeys { keyring: generate(rng), is_new: true },
        (Some(keyring), None) | (None, Some(keyring)) => MasterKeys { keyring, is_new: false },
        // The generated key keeps readable what was stored before the user brought keys.
        (Some(mut older), Some(given)) => {
            older.keys.extend(given.keys);
            MasterKeys { keyring: Keyring { active: given.active, keys: older.keys }, is_new: false }
        }
    };

    let mut recorded = record.into_iter().flat_map(|record| record.split_terminator(','));
    let Some(lost) = recorded.find(|recorded| keys.fingerprints().all(|held| held != *recorded)) else {
        return Ok(keys);
    };
    let key = lost.split('=').next().unwrap_or_default();
    let home = given_name.filter(|_| key != GENERATED_KEY).unwrap_or(&generated_name);
    Err(Reason::MasterKeyLost.because(format!(
        "spec.encryption: master key {key} is missing or changed, and objects may be encrypted with it; restore it in \
         Secret {home}, or give those objects up with `kubectl annotate pvc {main_claim} {MASTER_KEYS_ANNOTATION}-`"
    )))
}

fn read(source: &Source<'_>) -> Result<Keyring, Problem> {
    let names = source.entries().filter(|entry| *entry != ACTIVE_ENTRY);
    let keys = names.map(|name| Ok((name.clone(), source.text(name)?))).collect::<Result<BTreeMap<_, _>, Problem>>()?;
    let active = match keys.keys().next() {
        Some(only) if source.entries().count() == 1 => only.clone(),
        _ => source.text(ACTIVE_ENTRY)?.expose().to_owned(),
    };
    let keyring = Keyring { active, keys };
    keyring.validate().map_err(|invalid| {
        source.invalid(invalid.field.trim_start_matches("keys."), &format!("is not valid; {}", invalid.problem))
    })?;
    Ok(keyring)
}

fn generate(rng: &mut impl CryptoRng) -> Keyring {
    let key = Secret::from(BASE64_STANDARD.encode(rng.random::<[u8; 32]>()));
    Keyring { active: GENERATED_KEY.to_owned(), keys: [(GENERATED_KEY.to_owned(), key)].into() }
}
