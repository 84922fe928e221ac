//! When buckets are reconciled: on a change to one, to what was made for it or to a Secret that it names, and on a
//! timer.

use std::collections::HashMap;
use std::convert::Infallible;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use futures_util::future::{join_all, ready};
use futures_util::{Stream, StreamExt, stream};
use k8s_openapi::api::core::v1::Secret;
use k8s_openapi::api::policy::v1::PodDisruptionBudget;
use kube::api::{DynamicObject, PartialObjectMeta};
use kube::runtime::controller::{self, Action};
use kube::runtime::reflector::{ObjectRef, Store};
use kube::runtime::{Controller, WatchStreamExt, watcher};
use kube::{Api, Client, ResourceExt};
use tracing::{debug, error};

use crate::bucket::{BUCKET_LABEL, Bucket};
use crate::cache::{self, Cache};
use crate::cli::RunOptions;
use crate::metrics::Metrics;
use crate::problem::Error;
use crate::reconcile::{self, Context, Memory};

type BucketRef = ObjectRef<DynamicObject>;

const CONCURRENCY: u16 = 16;
/// Lets a burst of changes, such as those of a new bucket's children, share one reconciliation.
const DEBOUNCE: Duration = Duration::from_millis(50);
/// A pass that hangs would hold up its bucket for good. Every pass can be interrupted, and the next takes it up.
const PASS_TIMEOUT: Duration = Duration::from_mins(2);

/// Reconciles until `stop`, then lets the reconciliations in flight finish.
pub async fn run(
    client: Client,
    options: &RunOptions,
    metrics: Arc<Metrics>,
    stop: impl Future<Output = ()> + Clone + Send + Sync + 'static,
) -> anyhow::Result<()> {
    let has_budgets = cache::serves::<PodDisruptionBudget>(&client).await?;
    // One controller for each namespace, so that losing access to one does not hold up the others.
    let controllers = options.scope.namespaces().into_iter().map(|namespace| {
        let (cache, children) = Cache::watch(&client, namespace, has_budgets);
        let context = Context::new(client.clone(), cache, options.platform.clone());
        let worker = Arc::new(Worker { context, metrics: metrics.clone(), memories: Mutex::default() });
        control(worker, namespace, children, stop.clone())
    });
    join_all(controllers).await;
    Ok(())
}

async fn control(
    worker: Arc<Worker>,
    namespace: Option<&str>,
    children: impl Stream<Item = DynamicObject> + Send + 'static,
    stop: impl Future<Output = ()> + Send + Sync + 'static,
) {
    let client = worker.context.client.clone();
    let api = cache::api(client.clone(), namespace, &Bucket::resource());
    let (buckets, changes) = cache::reflect(api, Bucket::resource(), watcher::Config::default());
    worker.metrics.follow(buckets.clone());
    let changes = changes.inspect({
        let (worker, buckets) = (worker.clone(), buckets.clone());
        move |_| worker.memories().retain(|bucket, _| buckets.get(bucket).is_some())
    });

    Controller::for_stream_with(changes.map(Ok), buckets.clone(), Bucket::resource())
        .reconcile_on(children.filter_map(|child| ready(bucket_of(&child))))
        .reconcile_on(secret_readers(client, namespace, buckets))
        .with_config(controller::Config::default().concurrency(CONCURRENCY).debounce(DEBOUNCE))
        .graceful_shutdown_on(stop)
        .run(Worker::reconcile, |_, never, _| match *never {}, worker)
        .for_each(async |_| {})
        .await;
}

fn bucket_of(child: &DynamicObject) -> Option<BucketRef> {
    Some(ObjectRef::new_with(child.labels().get(BUCKET_LABEL)?, Bucket::resource()).within(&child.namespace()?))
}

/// The buckets that read a Secret which has changed. Only the Secrets' metadata is watched, and none of it is kept.
fn secret_readers(
    client: Client,
    namespace: Option<&str>,
    buckets: Store<DynamicObject>,
) -> impl Stream<Item = BucketRef> + use<> {
    let secrets: Api<PartialObjectMeta<Secret>> = match namespace {
        Some(namespace) => Api::namespaced(client, namespace),
        None => Api::all(client),
    };
    let changes = watcher(secrets, watcher::Config::default().page_size(100)).default_backoff().touched_objects();
    cache::log_errors(changes).flat_map(move |secret| {
        let readers = buckets.state_filter(|bucket| {
            bucket.metadata.namespace == secret.metadata.namespace
                && reconcile::reads_secret(&bucket.clone().into(), &secret.name_any())
        });
        stream::iter(readers).map(|bucket| reference(&bucket))
    })
}

fn reference(bucket: &DynamicObject) -> BucketRef {
    ObjectRef::from_obj_with(bucket, Bucket::resource())
}

struct Worker {
    context: Context,
    metrics: Arc<Metrics>,
    memories: Mutex<HashMap<BucketRef, Memory>>,
}

impl Worker {
    fn memories(&self) -> std::sync::MutexGuard<'_, HashMap<BucketRef, Memory>> {
        self.memories.lock().expect("no holder panics")
    }

    /// Failures are dealt with here, where the bucket's memory knows how long to back off.
    async fn reconcile(object: Arc<DynamicObject>, worker: Arc<Self>) -> Result<Action, Infallible> {
        let (started, key) = (Instant::now(), reference(&object));
        let mut memory = worker.memories().remove(&key).unwrap_or_default();
        let bucket = Arc::unwrap_or_clone(object).into();
        let outcome = reconcile::with_timeout(PASS_TIMEOUT, &worker.context, bucket, &mut memory).await;
        let result = match &outcome {
            Ok(()) => "ok",
            Err(error @ Error::Stale) => {
                debug!(%error, "starting over");
                "stale"
            }
            Err(error) => {
                error!(%error, "cannot reconcile");
                "error"
            }
        };
        if outcome.is_err() {
            memory.schedule.unsettled();
        }
        worker.metrics.count_reconcile(result, started.elapsed());
        let action = Action::requeue(memory.schedule.delay());
        worker.memories().insert(key, memory);
        Ok(action)
    }
}
