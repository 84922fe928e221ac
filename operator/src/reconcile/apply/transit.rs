//! What a bucket with a transit key needs: a ServiceAccount to log in as, and the end of its generated plain key.

use k8s_openapi::api::core::v1::{Secret, ServiceAccount};
use serde_json::json;
use stowage_crds::config::Keyring;

use super::claims;
use crate::bucket::{Bucket, name_taken};
use crate::cache::View;
use crate::problem::Error;
use crate::reconcile::child::{Child, remove};
use crate::reconcile::outcome::Applied;
use crate::reconcile::pods::{Fleet, Server};
use crate::reconcile::validate::WRAPPED_KEYS_ANNOTATION;

/// It is never rewritten, since clusters add pull secrets to it. It has no rights in the cluster.
pub async fn provide_account(view: &mut View<'_>, bucket: &Bucket) -> Result<(), Error> {
    let name = bucket.transit_account();
    match view.get::<ServiceAccount>(&name).await? {
        Some(account) if bucket.owns(&account.metadata) => Ok(()),
        // Whatever runs as it could unwrap the keys.
        Some(_) => Err(name_taken("ServiceAccount", &name, "remove it").into()),
        None => {
            let account = ServiceAccount {
                metadata: bucket.child_metadata(name),
                automount_service_account_token: Some(false),
                ..ServiceAccount::default()
            };
            Child::new(&account, "spec.encryption.transit")?.create(view).await
        }
    }
}

/// Whether every pod has unwrapped a stored copy of each key that it was given.
pub fn is_wrapped_everywhere(applied: &Applied, fleet: &Fleet) -> bool {
    let has_unwrapped = |server: &&Server| {
        let transit = server.report.as_ref().and_then(|report| report.transit.as_ref());
        server.serves(&applied.revision)
            && transit.is_some_and(|it| it.error.is_none() && !it.wrapped_keys.is_empty() && it.plain_keys.is_empty())
    };
    let pods = fleet.servers.len();
    pods > 0 && pods == usize::from(applied.spec.replicas) && fleet.current().filter(has_unwrapped).count() == pods
}

/// Notes on the claim that the keys are wrapped. A later pass, which has read that, deletes the generated one.
pub async fn drop_plain_key(view: &mut View<'_>, bucket: &Bucket, applied: &Applied) -> Result<(), Error> {
    let (keys, name) = (&applied.master_keys, bucket.master_keys_secret());
    if !keys.are_wrapped {
        return claims::annotate(view, &keys.claim, json!({WRAPPED_KEYS_ANNOTATION: keys.record()})).await;
    }
    let generated = view.get::<Secret>(&name).await?.filter(|_| applied.spec.keys_secret_name() != Some(&name));
    match generated.filter(|secret| bucket.owns(&secret.metadata) && holds_only(secret, &keys.keyring)) {
        Some(secret) => remove::<Secret>(view, &secret.metadata).await,
        None => Ok(()),
    }
}

/// A key of the same name in the user's Secret hides the generated one from the pods.
fn holds_only(secret: &Secret, keyring: &Keyring) -> bool {
    secret
        .data
        .iter()
        .flatten()
        .filter(|(name, _)| *name != "active")
        .all(|(name, bytes)| keyring.keys.get(name).is_some_and(|key| key.expose().as_bytes() == bytes.0.trim_ascii()))
}
