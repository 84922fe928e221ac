//! Keeps the `HTTPRoute` as the spec has it, and reads what the gateways say of it.
//!
//! It is read on each pass and not watched, so its API may come and go while the operator runs. Nothing that goes wrong
//! with it holds up the rest of the spec.

use kube::ResourceExt;
use stowage_crds::resource::ParentRef;

use crate::bucket::Bucket;
use crate::cache::View;
use crate::gateway_api::{GROUP, HttpRoute};
use crate::problem::{Error, Problem, Reason};
use crate::reconcile::child::{Child, Written, remove};

/// The condition. While it stands, there may be a route.
pub const ROUTED: &str = "Routed";

/// Returns why a route that is `wanted` does not serve, or why one that is not may still do.
pub async fn follow(
    view: &mut View<'_>,
    written: &mut Written,
    bucket: &Bucket,
    wanted: Option<&HttpRoute>,
) -> Result<Option<Problem>, Error> {
    let outcome = match wanted {
        Some(wanted) => provide(view, written, bucket, wanted).await,
        None => withdraw(view, bucket).await.map(|()| None),
    };
    match outcome {
        Ok(_) | Err(Error::Stale) => outcome,
        Err(Error::Refused(problem)) => Ok(Some(problem)),
        Err(error) => Ok(Some(Reason::Rejected.because(format!("spec.gateway: {error}")))),
    }
}

pub fn is_reported(bucket: &Bucket) -> bool {
    bucket.status.conditions.iter().any(|condition| condition.type_ == ROUTED)
}

async fn provide(
    view: &mut View<'_>,
    written: &mut Written,
    bucket: &Bucket,
    wanted: &HttpRoute,
) -> Result<Option<Problem>, Error> {
    if !view.serves::<HttpRoute>().await? {
        let message = "spec.gateway: this cluster has no HTTPRoute v1; install the Gateway API and a controller for it";
        return Ok(Some(Reason::GatewayApiMissing.because(message)));
    }
    let child = Child::new(wanted, "spec.gateway")?;
    if let Some(object) = child.next_write(view, written, bucket).await? {
        child.store(view, written, &object).await?;
    }
    Ok(verdict(&view.get(&bucket.name).await?.ok_or(Error::Stale)?))
}

async fn withdraw(view: &mut View<'_>, bucket: &Bucket) -> Result<(), Error> {
    // A pass for an earlier generation may have made one, and ended before it wrote the status.
    if !is_reported(bucket) && bucket.status.observed_generation == bucket.metadata.generation {
        return Ok(());
    }
    match view.get::<HttpRoute>(&bucket.name).await {
        Ok(Some(route)) if bucket.owns(&route.metadata) => remove::<HttpRoute>(view, &route.metadata).await,
        // Only where one is known of: roles that were written by hand for an earlier release do not cover routes.
        Err(error) if is_reported(bucket) => Err(error),
        _ => Ok(()),
    }
}

/// A refusal outranks a parent that has yet to answer.
pub fn verdict(route: &HttpRoute) -> Option<Problem> {
    let problems = route.spec.parent_refs.iter().filter_map(|parent| verdict_of(parent, route));
    problems.min_by_key(|problem| problem.reason.is_routine())
}

fn verdict_of(parent: &ParentRef, route: &HttpRoute) -> Option<Problem> {
    let namespace = route.namespace().unwrap_or_default();
    let name = describe(parent, &namespace);
    let entries = route.status.iter().flat_map(|status| &status.parents);
    let mut conditions = entries
        .filter(|entry| describe(&entry.parent_ref, &namespace) == name)
        .flat_map(|entry| &entry.conditions)
        .filter(|it| it.observed_generation.is_none_or(|seen| Some(seen) == route.metadata.generation));
    let refusal = conditions.clone().find(|it| {
        matches!(it.type_.as_str(), "Accepted" | "ResolvedRefs") && it.status == "False" && it.reason != "Pending"
    });
    if let Some(refusal) = refusal {
        let (reason, message) = (&refusal.reason, &refusal.message);
        return Some(Reason::RouteRefused.because(format!("spec.gateway: {name} says {reason}: {message}")));
    }
    let is_accepted = conditions.any(|it| it.type_ == "Accepted" && it.status == "True");
    (!is_accepted).then(|| {
        Reason::RoutePending.because(format!(
            "spec.gateway: {name} has not accepted the route yet; if this lasts, check that it exists and that its \
             controller runs"
        ))
    })
}

/// The same for each spelling of one parent, with or without its defaults.
fn describe(parent: &ParentRef, own_namespace: &str) -> String {
    let ParentRef { name, namespace, section_name, port, kind, group } = parent;
    let kind = kind.as_deref().unwrap_or("Gateway");
    let group = group.as_ref().filter(|group| *group != GROUP).map(|group| format!(".{group}")).unwrap_or_default();
    let section = section_name.as_ref().map(|name| format!(", listener {name},")).unwrap_or_default();
    let port = port.map(|port| format!(" on port {port}")).unwrap_or_default();
    format!("{kind}{group} {}/{name}{section}{port}", namespace.as_deref().unwrap_or(own_namespace))
}
