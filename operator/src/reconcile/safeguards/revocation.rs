//! Revokes the keys and identities whose entries were removed, in a pass that could apply no spec.
//!
//! Someone who removes a leaked key must not also have to mend an unrelated Secret, or wait for a webhook.

use k8s_openapi::ByteString;
use k8s_openapi::api::core::v1::Secret;
use kube::ResourceExt;
use kube::api::PostParams;
use stowage_crds::config::Config;
use stowage_crds::resource::AccessKeySpec;
use tracing::info;

use crate::bucket::{Bucket, OPERATOR};
use crate::cache::View;
use crate::fingerprint::fingerprint;
use crate::problem::Error;
use crate::reconcile::build::KEY_NAMES_ANNOTATION;
use crate::reconcile::child::remove;
use crate::reconcile::pods::{self, Prober};
use crate::reconcile::validate::ID_ENTRY;
use crate::reconcile::validate::config_entry::CONFIG;

pub async fn enforce(view: &mut View<'_>, bucket: &Bucket, prober: &Prober) -> Result<(), Error> {
    let applied = bucket.status.applied_spec.iter().flat_map(|spec| &spec.access_keys);
    let removed: Vec<_> = applied.filter(|key| !bucket.still_wants(key)).collect();
    let mut identities = bucket.status.applied_spec.iter().flat_map(|spec| &spec.identities);
    if removed.is_empty() && identities.all(|identity| bucket.still_wants_identity(&identity.name)) {
        return Ok(());
    }
    let mounted = view.get::<Secret>(&bucket.config_secret()).await?.filter(|it| bucket.owns(&it.metadata));
    let Some(mounted) = mounted else { return Ok(()) };
    let (mut ids, mut generated) = (Vec::new(), Vec::new());
    for key in removed {
        let own = view.get::<Secret>(&bucket.key_secret(key)).await?;
        ids.extend(id_of(key, &mounted, own.as_ref()));
        generated.extend(own.filter(|own| key.existing_secret.is_none() && bucket.controls(&own.metadata)));
    }

    let revision = withdraw(view, bucket, mounted, &ids).await?;
    let fleet = pods::observe(view, bucket, prober).await?;
    pods::reload(view, &fleet, &revision).await?;
    // So that an entry which comes back gets a new key, as after any other removal.
    for secret in generated {
        remove::<Secret>(view, &secret.metadata).await?;
    }
    Ok(())
}

/// The key's `own` Secret may have been edited or deleted, so it counts only if an older operator left no record.
fn id_of(key: &AccessKeySpec, mounted: &Secret, own: Option<&Secret>) -> Option<String> {
    let id = match mounted.annotations().get(KEY_NAMES_ANNOTATION) {
        Some(pairs) => pairs.split(' ').find_map(|pair| pair.strip_prefix(&key.name)?.strip_prefix('='))?,
        None => str::from_utf8(&own?.data.as_ref()?.get(ID_ENTRY)?.0).ok()?.trim(),
    };
    Some(id.to_owned())
}

/// Takes the keys and the removed identities out of the configuration, and returns its revision.
async fn withdraw(view: &View<'_>, bucket: &Bucket, mut mounted: Secret, ids: &[String]) -> Result<String, Error> {
    let name = mounted.name_any();
    let file = mounted.data.get_or_insert_default().entry(CONFIG.to_owned()).or_default();
    let mut config: Config = serde_json::from_slice(&file.0)?;
    let before = config.access_keys.len() + config.identities.len();
    config.access_keys.retain(|key| !ids.contains(&key.id));
    config.identities.retain(|identity| bucket.still_wants_identity(&identity.name));
    if config.access_keys.len() + config.identities.len() < before {
        config.revision = Some(fingerprint(&config));
        *file = ByteString(serde_json::to_vec_pretty(&config)?);
        let params = PostParams { dry_run: false, field_manager: Some(OPERATOR.to_owned()) };
        let result = view.typed_api().replace(&name, &params, &mounted).await;
        result.map_err(Error::api(format!("revoke keys in Secret {name}")))?;
        info!(verb = "update", kind = "Secret", name, "wrote");
    }
    Ok(config.revision.unwrap_or_default())
}
