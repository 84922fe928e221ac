//! Takes a key whose entry was removed out of a configuration that cannot be built afresh.
//!
//! Someone who removes a leaked key must not also have to mend an unrelated Secret.

use k8s_openapi::ByteString;
use k8s_openapi::api::core::v1::Secret;
use kube::ResourceExt;
use kube::api::PostParams;
use stowage_crds::config::Config;
use tracing::info;

use crate::bucket::{Bucket, OPERATOR};
use crate::cache::View;
use crate::fingerprint::fingerprint;
use crate::problem::Error;
use crate::reconcile::build::KEY_NAMES_ANNOTATION;
use crate::reconcile::pods::{self, Fleet};
use crate::reconcile::validate::config_entry::CONFIG;

pub async fn enforce(view: &mut View<'_>, bucket: &Bucket, fleet: &Fleet) -> Result<(), Error> {
    let name = bucket.config_secret();
    let Some(secret) = view.get::<Secret>(&name).await?.filter(|it| bucket.owns(&it.metadata)) else { return Ok(()) };
    let mounted = secret.data.as_ref().and_then(|data| serde_json::from_slice(&data.get(CONFIG)?.0).ok());
    let Some(mut config): Option<Config> = mounted else { return Ok(()) };
    let removed = removed_ids(bucket, &secret);
    if removed.is_empty() {
        return Ok(());
    }

    if config.access_keys.iter().any(|key| removed.contains(&&*key.id)) {
        config.access_keys.retain(|key| !removed.contains(&&*key.id));
        config.revision = Some(fingerprint(&config));
        let mut edited = secret.clone();
        edited.data.get_or_insert_default().insert(CONFIG.to_owned(), ByteString(serde_json::to_vec_pretty(&config)?));
        let params = PostParams { dry_run: false, field_manager: Some(OPERATOR.to_owned()) };
        let result = view.typed_api().replace(&name, &params, &edited).await;
        result.map_err(Error::api(format!("revoke keys in Secret {name}")))?;
        info!(verb = "update", kind = "Secret", name, "wrote");
    }
    pods::reload(view, fleet, &config.revision.unwrap_or_default()).await
}

fn removed_ids<'a>(bucket: &Bucket, config: &'a Secret) -> Vec<&'a str> {
    let pairs = config.annotations().get(KEY_NAMES_ANNOTATION).into_iter().flat_map(|pairs| pairs.split(' '));
    pairs
        .filter_map(|pair| pair.split_once('='))
        .filter(|(name, _)| !bucket.lists_key(name))
        .map(|(_, id)| id)
        .collect()
}
