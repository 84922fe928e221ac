//! The one Secret that the pods mount: the uploader's configuration, certificate and database address.

use k8s_openapi::api::core::v1::Secret;
use stowage_crds::config::{AccessKey, Config, DEFAULT_ACCOUNT, DeclaredBucket};
use stowage_crds::policy;
use stowage_crds::settings::{CannedAcl, Role};
use stowage_crds::transit::{Encryption, Transit};

use super::pod::{TOKEN_DIR, TOKEN_FILE};
use super::{endpoints, secret};
use crate::bucket::text_map;
use crate::fingerprint::fingerprint;
use crate::reconcile::validate::config_entry::{CONFIG, POSTGRES_CA, POSTGRES_URL, TLS_CERT, TLS_KEY};
use crate::reconcile::validate::{Key, Origin, Plan, SALT_ANNOTATION};

/// Says which entry of `accessKeys` each key came from, as `name=id` with spaces between.
pub const KEY_NAMES_ANNOTATION: &str = "stowage.dev/access-keys";

/// The Secret and its revision.
pub fn build(plan: &Plan<'_>) -> (Secret, String) {
    let mut entries = Vec::new();
    if let Some(certificate) = &plan.certificate {
        entries.extend([(TLS_CERT, certificate.chain.expose()), (TLS_KEY, certificate.key.expose())]);
    }
    if let Some(database) = &plan.database {
        entries.push((POSTGRES_URL, database.url.expose()));
        entries.extend(database.ca.as_ref().map(|ca| (POSTGRES_CA, ca.expose())));
    }

    // The kubelet swaps all files at once, so a pod that reports the revision has the others too.
    let config = uploader_config(plan);
    let revision = fingerprint(&(&config, &entries));
    let json = serde_json::to_string_pretty(&Config { revision: Some(revision.clone()), ..config });
    let json = json.expect("maps have text keys");
    entries.push((CONFIG, &json));
    let mut metadata = plan.bucket.child_metadata(plan.bucket.config_secret());
    let key_names: Vec<_> = plan.keys.iter().map(|key| format!("{}={}", key.name, key.access.id)).collect();
    let annotations = metadata.annotations.insert(text_map([(KEY_NAMES_ANNOTATION, &key_names.join(" "))]));
    let salt = plan.database.as_ref().and_then(|database| database.salt.clone());
    annotations.extend(salt.map(|salt| (SALT_ANNOTATION.to_owned(), salt)));
    (secret::opaque(metadata, entries.into_iter()), revision)
}

fn uploader_config(plan: &Plan<'_>) -> Config {
    let bucket = plan.bucket;
    let mut settings = plan.spec.settings.clone();
    let mut identities = plan.identities.entries.clone();
    // A pinned uploader may not know the field, unless it knows one of these.
    let has_names = settings.policy.is_some() || !plan.spec.identities.is_empty();
    let named = |key: &Key| AccessKey { name: has_names.then(|| key.name.clone()), ..key.access.clone() };
    let mut access_keys: Vec<_> = plan.keys.iter().map(named).collect();
    if plan.sealed {
        settings.close();
        access_keys.clear();
        identities.clear();
    } else if plan.master_keys.origin == Origin::Placeholder {
        settings.acl = settings.acl.map(|acl| match acl {
            CannedAcl::PublicReadWrite => CannedAcl::PublicRead,
            CannedAcl::PublicReadWriteDelivered => CannedAcl::PublicReadDelivered,
            other => other,
        });
        settings.policy = settings.policy.as_deref().and_then(policy::only_denials);
        settings.lifecycle.clear();
        access_keys.retain(|key| key.role != Role::Upload);
        identities.retain(|identity| identity.role != Role::Upload);
        let roles = access_keys.iter_mut().map(|key| &mut key.role);
        for role in roles.chain(identities.iter_mut().map(|identity| &mut identity.role)) {
            *role = Role::Read;
        }
    }
    Config {
        revision: None,
        managed_by: Some(format!("UploadBucket {}/{}", bucket.namespace, bucket.name)),
        access_keys,
        identities,
        buckets: vec![DeclaredBucket::new(bucket.name.clone(), DEFAULT_ACCOUNT.to_owned(), settings)],
        keyring: (plan.master_keys.origin != Origin::Kms).then(|| plan.master_keys.keyring.clone()),
        encryption: plan.spec.transit().map(|transit| Encryption {
            transit: Transit { token_file: Some(format!("{TOKEN_DIR}/{TOKEN_FILE}")), ..transit.clone() },
        }),
        webhook_secrets: plan.webhook_secrets.clone(),
        trusted_proxies: plan.spec.trusted_proxies.clone(),
        external_url: endpoints::outside(plan.spec).filter(|_| plan.spec.console.enabled),
        backup: plan.backup.clone(),
        restore: plan.restore.clone(),
    }
}
