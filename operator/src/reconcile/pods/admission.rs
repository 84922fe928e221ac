//! Asks the API server whether it would admit a pod.
//!
//! It accepts a StatefulSet whose pods a LimitRange, a quota or Pod Security will refuse, and by then the old pod has
//! been deleted.

use std::collections::HashMap;

use k8s_openapi::api::apps::v1::StatefulSet;
use k8s_openapi::api::core::v1::{Pod, PodTemplateSpec};
use kube::Resource;
use kube::api::{ObjectMeta, PostParams};
use stowage_crds::ByteSize;

use crate::bucket::Bucket;
use crate::cache::View;
use crate::problem::{Error, Problem, Reason};

/// Why pods from `template` would be refused, once those that they replace have gone.
pub async fn refusal(
    view: &mut View<'_>,
    bucket: &Bucket,
    template: PodTemplateSpec,
    replaced: &[Pod],
) -> Result<Option<Problem>, Error> {
    // Some policies refuse a pod that has no owner.
    let owner = view.get::<StatefulSet>(&bucket.name).await?.and_then(|set| set.controller_owner_ref(&()));
    let metadata = ObjectMeta {
        generate_name: Some(bucket.child_name("")),
        owner_references: owner.map(|owner| vec![owner]),
        ..template.metadata.unwrap_or_default()
    };
    let pod = Pod { metadata, spec: template.spec, status: None };
    match view.typed_api::<Pod>().create(&PostParams { dry_run: true, field_manager: None }, &pod).await {
        Ok(_) => Ok(None),
        Err(kube::Error::Api(status)) if matches!(status.code, 400 | 403 | 422) => {
            // The message begins with the pod's random name, which would make the status differ each time.
            let named = status.message.split_once("\" is ").filter(|(start, _)| start.contains(&bucket.child_name("")));
            let why = named.map_or(status.message.as_str(), |(_, why)| why);
            let message = format!("spec.pod: the cluster refuses the pods; change spec.pod or that rule: {why}");
            Ok((!fits_in_place(why, replaced)).then(|| Reason::PodRefused.because(message)))
        }
        Err(error) => Err(Error::api("rehearse a pod")(error)),
    }
}

/// Whether `why` is only a quota that has no room for the new pods beside the old, but has in their place.
pub fn fits_in_place(why: &str, replaced: &[Pod]) -> bool {
    let amounts = |title: &str| -> Option<HashMap<&str, i128>> {
        let list = why.split_once("exceeded quota: ")?.1.split_once(title)?.1.split(' ').next()?;
        let pairs = list.split_terminator(',').map(|pair| pair.split_once('='));
        pairs.map(|pair| pair.and_then(|(name, amount)| Some((name, thousandths(amount)?)))).collect()
    };
    let (Some(requested), Some(used), Some(limited)) =
        (amounts("requested: "), amounts("used: "), amounts("limited: "))
    else {
        return false;
    };
    let fits = |(name, each): (&&str, &i128)| {
        let change: i128 = replaced.iter().map(|pod| each - charge(pod, name)).sum();
        used.get(name).zip(limited.get(name)).is_some_and(|(used, limit)| used + change <= *limit)
    };
    !replaced.is_empty() && requested.iter().all(fits)
}

/// What a quota counts for a pod under `name`, such as `limits.cpu`.
fn charge(pod: &Pod, name: &str) -> i128 {
    if name == "pods" || name == "count/pods" {
        return 1000;
    }
    let containers = pod.spec.iter().flat_map(|spec| {
        // An init container counts if it is a sidecar.
        spec.containers.iter().chain(spec.init_containers.iter().flatten().filter(|init| init.restart_policy.is_some()))
    });
    let amounts = containers.filter_map(|container| {
        let resources = container.resources.as_ref()?;
        match name.strip_prefix("limits.") {
            Some(resource) => resources.limits.as_ref()?.get(resource),
            None => resources.requests.as_ref()?.get(name.trim_start_matches("requests.")),
        }
    });
    amounts.filter_map(|amount| thousandths(&amount.0)).sum()
}

fn thousandths(quantity: &str) -> Option<i128> {
    match quantity.strip_suffix('m') {
        Some(thousandths) => thousandths.parse().ok(),
        None => quantity.parse::<ByteSize>().ok().map(|whole| i128::from(whole.0) * 1000),
    }
}
