//! The Secrets that hold keys.

use k8s_openapi::ByteString;
use k8s_openapi::api::core::v1::Secret;
use kube::api::ObjectMeta;
use stowage_crds::config::Keyring;

use super::endpoints::Endpoints;
use crate::bucket::Bucket;
use crate::reconcile::validate::{ID_ENTRY, Plan, SECRET_ENTRY};

/// One Secret for each generated access key, with all that an SDK needs.
pub fn credentials(plan: &Plan<'_>) -> Vec<Secret> {
    let endpoints = Endpoints::of(plan.bucket, plan.spec);
    let generated = plan.keys.iter().filter_map(|key| Some((key.generated_secret.clone()?, &key.access)));
    let secrets = generated.map(|(name, key)| {
        let entries = [
            ("BUCKET_NAME", plan.bucket.name.as_str()),
            ("BUCKET_URL", &endpoints.url),
            (ID_ENTRY, &key.id),
            (SECRET_ENTRY, key.secret.expose()),
            ("AWS_ENDPOINT_URL", &endpoints.s3),
            ("AWS_REGION", "us-east-1"),
            ("OBS_ACCESS_KEY_ID", &key.id),
            ("OBS_SECRET_ACCESS_KEY", key.secret.expose()),
            ("OBS_ENDPOINT", &endpoints.obs),
        ];
        let external = [
            endpoints.external_url.as_deref().map(|url| ("BUCKET_EXTERNAL_URL", url)),
            endpoints.external_s3.as_deref().map(|url| ("BUCKET_EXTERNAL_S3_ENDPOINT", url)),
        ];
        opaque(plan.bucket.child_metadata(name), entries.into_iter().chain(external.into_iter().flatten()))
    });
    secrets.collect()
}

pub fn master_keys(bucket: &Bucket, keyring: &Keyring) -> Secret {
    let entries = keyring.keys.iter().map(|(name, key)| (name.as_str(), key.expose()));
    opaque(bucket.kept_metadata(bucket.master_keys_secret()), entries)
}

pub(super) fn opaque<'a>(metadata: ObjectMeta, entries: impl Iterator<Item = (&'a str, &'a str)>) -> Secret {
    let data = entries.map(|(entry, text)| (entry.to_owned(), ByteString(text.into()))).collect();
    Secret { metadata, data: Some(data), type_: Some("Opaque".into()), ..Secret::default() }
}
