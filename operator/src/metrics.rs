//! Prometheus metrics.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use kube::api::DynamicObject;
use kube::runtime::reflector::Store;
use prometheus_client::encoding::text::encode;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;

use crate::bucket::Bucket;

pub struct Metrics {
    pub leader: Gauge,
    reconciles: Family<[(&'static str, &'static str); 1], Counter>,
    duration: Histogram,
    conditions: Family<[(&'static str, String); 3], Gauge>,
    buckets: Mutex<Vec<Store<DynamicObject>>>,
    registry: Registry,
}

impl Metrics {
    pub fn new() -> Self {
        let (leader, reconciles, conditions) = (Gauge::default(), Family::default(), Family::default());
        let duration = Histogram::new(exponential_buckets(0.005, 2.0, 12));
        let mut registry = Registry::with_prefix("stowage_operator");
        registry.register("leader", "Whether this process holds the lease", leader.clone());
        registry.register("reconciles", "Reconciliations by result", reconciles.clone());
        registry.register("reconcile_duration_seconds", "The time that a reconciliation takes", duration.clone());
        registry.register("bucket_condition", "Whether a bucket's condition is true", conditions.clone());
        Self { leader, reconciles, duration, conditions, buckets: Mutex::default(), registry }
    }

    pub fn count_reconcile(&self, result: &'static str, duration: Duration) {
        self.reconciles.get_or_create(&[("result", result)]).inc();
        self.duration.observe(duration.as_secs_f64());
    }

    /// Reports on the buckets in `store`. They are read at each scrape, so a deleted one leaves no series behind.
    pub fn follow(&self, store: Store<DynamicObject>) {
        self.buckets.lock().expect("no holder panics").push(store);
    }

    pub fn encode(&self) -> String {
        let stores = self.buckets.lock().expect("no holder panics");
        self.conditions.clear();
        for bucket in stores.iter().flat_map(Store::state).map(Arc::unwrap_or_clone).map(Bucket::from) {
            for condition in &bucket.status.conditions {
                let labels = [
                    ("bucket_namespace", bucket.namespace.clone()),
                    ("bucket", bucket.name.clone()),
                    ("condition", condition.type_.clone()),
                ];
                self.conditions.get_or_create(&labels).set((condition.status == "True").into());
            }
        }
        let mut text = String::new();
        encode(&mut text, &self.registry).expect("writing to a String cannot fail");
        text
    }
}
