//! The one Secret that the pods mount: the uploader's configuration, certificate and database address.

use k8s_openapi::api::core::v1::Secret;
use stowage_crds::config::{Config, DEFAULT_ACCOUNT, DeclaredBucket};

use super::{fingerprint, secret};
use crate::reconcile::validate::Plan;

pub const CONFIG: &str = "config.json";
pub const TLS_CERT: &str = "tls.crt";
pub const TLS_KEY: &str = "tls.key";
pub const POSTGRES_URL: &str = "postgres-url";
pub const POSTGRES_CA: &str = "postgres-ca.crt";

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
    (secret::opaque(plan.bucket.child_metadata(plan.bucket.config_secret()), entries.into_iter()), revision)
}

fn uploader_config(plan: &Plan<'_>) -> Config {
    let bucket = plan.bucket;
    let mut settings = plan.spec.settings.clone();
    let mut access_keys: Vec<_> = plan.keys.iter().map(|key| key.access.clone()).collect();
    if plan.sealed {
        settings.acl = None;
        access_keys.clear();
    }
    Config {
        revision: None,
        managed_by: Some(format!("UploadBucket {}/{}", bucket.namespace, bucket.name)),
        access_keys,
        buckets: vec![DeclaredBucket::new(bucket.name.clone(), DEFAULT_ACCOUNT.to_owned(), settings)],
        keyring: Some(plan.master_keys.keyring.clone()),
        webhook_secrets: plan.webhook_secrets.clone(),
    }
}
