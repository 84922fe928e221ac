//! Tries a new database URL in a pod of its own, so that a wrong one never reaches the pods that serve.

use jiff::{SignedDuration, Timestamp};
use k8s_openapi::api::core::v1::Pod;
use kube::ResourceExt;
use stowage_crds::resource::Catalog;
use tracing::warn;

use crate::cache::View;
use crate::cli::Platform;
use crate::problem::{Error, Problem, Reason};
use crate::reconcile::build::pod::database_of;
use crate::reconcile::build::trial::{self, TRIAL_ANNOTATION};
use crate::reconcile::child::{Child, remove};
use crate::reconcile::pods::{self, Prober, health};
use crate::reconcile::validate::{Database, Plan};

/// A cluster with no room for one more pod must still be able to change a password.
const SCHEDULING_TIME: SignedDuration = SignedDuration::from_mins(2);

/// Why the plan's database may not be given to the pods yet.
pub async fn problem(
    view: &mut View<'_>,
    plan: &Plan<'_>,
    platform: &Platform,
    prober: &Prober,
) -> Result<Option<Problem>, Error> {
    let (Some(postgres), Some(database)) = (&plan.spec.postgres, &plan.database) else { return Ok(None) };
    if !is_due(plan, database) || has_migrated(view, plan).await? {
        return Ok(None);
    }
    let name = plan.bucket.child_name(&format!("trial-{}", &database.revision()[..8]));
    clear(view, Some(&name)).await?;
    let trying = Reason::TryingDatabase.because(format!("spec.postgres: pod {name} is trying the new database"));
    let Some(pod) = view.labelled::<Pod>()?.into_iter().find(|pod| pod.name_any() == name) else {
        return match Child::new(&trial::build(plan, platform, postgres, name)?, "spec.pod")?.create(view).await {
            Ok(()) | Err(Error::Stale) => Ok(Some(trying)),
            Err(Error::Refused(refusal)) => {
                warn!(%refusal, "the new database is taken untried");
                Ok(None)
            }
            Err(error) => Err(error),
        };
    };
    let Some(answer) = health::failure(&pod) else {
        let is_unschedulable = pod.spec.as_ref().is_some_and(|spec| spec.node_name.is_none())
            && health::age(&pod, Timestamp::now()) > SCHEDULING_TIME;
        return Ok((!is_unschedulable).then_some(trying));
    };
    let fleet = pods::observe(view, plan.bucket, prober).await?;
    let own_id = fleet.servers.iter().find_map(|server| server.report.as_ref()?.store_id.as_deref());
    // One answer that is late must not let another bucket's database through. Pods that are not ready lose nothing.
    let is_silent = fleet.servers.iter().any(|server| server.is_ready() && server.report.is_none());
    if is_silent && own_id.is_none() && their_id(&answer).is_some() {
        return Ok(Some(trying));
    }
    Ok(flaw(plan, &answer, own_id).map(|flaw| {
        Reason::DatabaseUnusable.because(format!(
            "spec.postgres: the bucket keeps its catalog, because the new database cannot be used; correct the \
             database or the URL in Secret {}: {flaw}",
            postgres.secret_name
        ))
    }))
}

/// Whether the plan changes the catalog of a bucket that has served, and the one in use is there to stay with.
fn is_due(plan: &Plan<'_>, database: &Database) -> bool {
    let mounted = plan.mounted_database.as_ref().map(Database::revision);
    let is_in_use = plan.stored_template.as_ref().is_none_or(|template| database_of(template) == mounted.as_ref());
    let has_served = match plan.bucket.status.catalog {
        Some(Catalog::Postgres) => mounted.is_some(),
        Some(Catalog::Sqlite) => mounted.is_none(),
        None => false,
    };
    has_served && is_in_use && plan.spec.replicas > 0 && mounted != Some(database.revision())
}

/// Whether `postgres` was taken out of the spec after the catalog had moved. The database then rightly holds one.
async fn has_migrated(view: &mut View<'_>, plan: &Plan<'_>) -> Result<bool, Error> {
    let pods = pods::list(view, plan.bucket).await?;
    Ok(pods.iter().filter_map(health::failure).any(|why| why.contains("keeps its catalog in PostgreSQL")))
}

fn flaw<'a>(plan: &Plan<'_>, answer: &'a str, own_id: Option<&str>) -> Option<&'a str> {
    let is_migrating = plan.mounted_database.is_none();
    if answer.contains("the catalog is empty") {
        (!is_migrating).then_some("it is empty, so it is not this bucket's")
    } else if answer.contains("belongs to another volume") {
        if is_migrating {
            return Some("it already holds a catalog, so give another, empty database");
        }
        own_id.zip(their_id(answer)).filter(|(own, their)| !their.starts_with(own)).map(|_| "it is another bucket's")
    } else {
        Some(answer)
    }
}

/// The text from the id of the database's volume on. An uploader of format 1 names no id.
fn their_id(answer: &str) -> Option<&str> {
    answer.split_once("with the id ").map(|(_, rest)| rest)
}

/// Deletes the trial pods other than `wanted`.
pub async fn clear(view: &View<'_>, wanted: Option<&str>) -> Result<(), Error> {
    for pod in view.labelled::<Pod>()? {
        let is_trial = pod.annotations().contains_key(TRIAL_ANNOTATION)
            && pod.spec.iter().flat_map(|spec| &spec.containers).any(|container| container.name == "trial");
        if is_trial && pod.metadata.name.as_deref() != wanted {
            remove::<Pod>(view, &pod.metadata).await?;
        }
    }
    Ok(())
}
