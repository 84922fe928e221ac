//! Which master keys the pods get.
//!
//! Objects are unreadable without the key that encrypted them. So a keyring that lacks a key in the main claim's
//! record is refused, and a key is generated only for a claim that is known to need none. Of a claim that has no
//! record only the stored data can say that, which [`crate::reconcile::apply::keys`] asks it.

use std::collections::BTreeMap;

use base64::prelude::{BASE64_STANDARD, Engine as _};
use rand::{CryptoRng, RngExt};
use stowage_crds::Secret;
use stowage_crds::config::Keyring;
use stowage_crds::resource::UploadBucketSpec;

use super::claim::is_empty;
use super::key_record::{KeyRecord, MASTER_KEYS_ANNOTATION, Retired, WRAPPED_KEYS_ANNOTATION, fingerprints};
use super::mounted;
use super::source::Source;
use crate::bucket::{Bucket, name_taken};
use crate::problem::{Problem, Reason};
use crate::reconcile::fetch::Found;

const FIELD: &str = "spec.encryption.keysSecretName";
const ACTIVE_ENTRY: &str = "active";
const GENERATED_KEY: &str = "generated";

#[derive(Clone)]
pub struct MasterKeys {
    pub keyring: Keyring,
    pub origin: Origin,
    pub retired: Retired,
    /// Whether the claim says that a KMS has wrapped just these keys.
    pub are_wrapped: bool,
    /// The claim that carries the record.
    pub claim: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    Stored,
    /// Made just now, and yet to be stored.
    New,
    /// The claim has no record, and the pods' configuration has what may be the last copy of a key. Once that is
    /// recorded, the next pass misses it.
    Mounted,
    /// There are no keys, and the data has yet to say whether it needs any. Until then the bucket is read-only.
    Placeholder,
    /// The keyring is empty: the pods have their keys from a KMS.
    Kms,
}

impl MasterKeys {
    /// The value of [`MASTER_KEYS_ANNOTATION`].
    pub fn record(&self) -> String {
        if self.origin == Origin::Placeholder {
            return String::new();
        }
        fingerprints(&self.keyring).collect::<Vec<_>>().join(",")
    }
}

pub fn resolve(
    bucket: &Bucket,
    spec: &UploadBucketSpec,
    found: &Found,
    main_claim: &str,
    rng: &mut impl CryptoRng,
) -> Result<MasterKeys, Problem> {
    let claim = found.claims.get(main_claim).filter(|claim| !is_empty(claim));
    let record = claim.map(KeyRecord::of).unwrap_or_default();
    let stored = stored(bucket, spec, found)?;
    if record.wrapped.is_some() && spec.transit().is_none() {
        return Err(Reason::MasterKeyLost.because(format!(
            "spec.encryption.transit: objects need master keys that only the KMS opens; put transit back, or put those \
             keys into a Secret as the manual says, and run `{} annotate pvc {main_claim} {WRAPPED_KEYS_ANNOTATION}-`",
            bucket.kubectl()
        )));
    }

    // A wrong key that was tried in place of a missing one is free to go: nothing is encrypted under such a name.
    let is_missing = |name: &str| bucket.status.missing_master_keys.iter().any(|missing| missing == name);
    if let Some(key) = record.lacking(stored.as_ref()).find(|name| !is_missing(name)) {
        return Err(lost(bucket, spec, main_claim, key));
    }
    let is_stored = |key: String| stored.iter().flat_map(fingerprints).any(|held| held == key);
    let mounted = mounted::config(found).and_then(|config| config.keyring).filter(|keyring| !keyring.is_placeholder());
    let last_copy = mounted.filter(|keyring| record.is_absent() && !fingerprints(keyring).all(is_stored));
    let (keyring, origin) = match (claim.and(last_copy), stored) {
        (Some(keyring), _) => (keyring, Origin::Mounted),
        (None, Some(keyring)) => (keyring, Origin::Stored),
        _ if spec.transit().is_some() => (Keyring { active: String::new(), keys: BTreeMap::new() }, Origin::Kms),
        _ if claim.is_none() || record.was_removed() => (generate(record.was_removed(), rng), Origin::New),
        _ => (Keyring::placeholder(), Origin::Placeholder),
    };
    let keys =
        MasterKeys { keyring, origin, retired: record.retired(), are_wrapped: false, claim: main_claim.to_owned() };
    Ok(MasterKeys { are_wrapped: record.wrapped == Some(&keys.record()), ..keys })
}

pub fn lost(bucket: &Bucket, spec: &UploadBucketSpec, claim: &str, key: &str) -> Problem {
    if key.starts_with("transit-") && spec.transit().is_none() {
        return Reason::MasterKeyLost.because(format!(
            "spec.encryption: objects need master key {key}, which a KMS has wrapped; put transit back, or if its key is \
             lost for good, give those objects up with `{}`",
            give_up_command(bucket, claim)
        ));
    }
    let until = if spec.transit().is_some() { " until the KMS has wrapped it" } else { "" };
    Reason::MasterKeyLost.because(format!(
        "spec.encryption: master key {key} is missing or changed, and objects may be encrypted with it; restore it in \
         Secret {}{until}, or give those objects up with `{}`",
        secret_for(bucket, spec, key),
        give_up_command(bucket, claim)
    ))
}

pub fn give_up_command(bucket: &Bucket, claim: &str) -> String {
    format!("{} annotate pvc {claim} {MASTER_KEYS_ANNOTATION}-", bucket.kubectl())
}

/// The Secret in which a key of this name belongs.
pub fn secret_for(bucket: &Bucket, spec: &UploadBucketSpec, key: &str) -> String {
    let given = spec.keys_secret_name().filter(|_| key.split('-').next() != Some(GENERATED_KEY));
    given.cloned().unwrap_or_else(|| bucket.master_keys_secret())
}

/// A key that `follows_another` gets a name of its own, since no key is used under the name of one that is missing.
pub fn generate(follows_another: bool, rng: &mut impl CryptoRng) -> Keyring {
    let suffix = if follows_another { format!("-{:08x}", rng.random::<u32>()) } else { String::new() };
    let (name, key) = (format!("{GENERATED_KEY}{suffix}"), rng.random::<[u8; 32]>());
    Keyring { active: name.clone(), keys: [(name, Secret::from(BASE64_STANDARD.encode(key)))].into() }
}

/// The keys of the user's Secret, and the generated one, which keeps readable what was stored before those.
fn stored(bucket: &Bucket, spec: &UploadBucketSpec, found: &Found) -> Result<Option<Keyring>, Problem> {
    let generated_name = bucket.master_keys_secret();
    let given_name = spec.keys_secret_name();
    let generated =
        Source::find(found, "the master keys", &generated_name).filter(|_| given_name != Some(&generated_name));
    // One that was recreated by hand has no labels. It is only ever read, so holding keys is all that it needs.
    let generated = generated.map(|source| match read(&source) {
        Err(problem) if !bucket.owns(&source.secret.metadata) => {
            Err(name_taken("Secret", &generated_name, &format!("if it is meant to be, correct it ({problem})")))
        }
        other => other,
    });
    let given = given_name.map(|name| read(&Source::require(found, FIELD, name)?));
    Ok(generated.transpose()?.into_iter().chain(given.transpose()?).reduce(|mut older, newer| {
        older.keys.extend(newer.keys);
        Keyring { active: newer.active, keys: older.keys }
    }))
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
