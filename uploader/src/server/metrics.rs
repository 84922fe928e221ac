//! Prometheus metrics.

use std::time::Duration;

use prometheus_client::encoding::EncodeLabelSet;
use prometheus_client::encoding::text::{encode, encode_registry};
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;
use stowage_crds::report::{BackupReport, BackupState, Overhead, Report};

use crate::background::Deliveries;
use crate::bucket::Buckets;
use crate::budget::{Budget, Load};
use crate::protocol::request::Operation;
use crate::protocol::{Endpoint, Trace};
use crate::store::Capacity;

#[derive(Clone, Debug, Hash, PartialEq, Eq, EncodeLabelSet)]
struct Outcome {
    operation: &'static str,
    status: u16,
    dialect: &'static str,
}

type Durations = Family<[(&'static str, &'static str); 1], Histogram, fn() -> Histogram>;

pub struct Metrics {
    registry: Registry,
    requests: Family<Outcome, Counter>,
    durations: Durations,
    received: Counter,
    sent: Counter,
}

impl Metrics {
    pub fn new(deliveries: &Deliveries, endpoint: &Endpoint, buckets: &Buckets, budget: &Budget) -> Self {
        let mut registry = Registry::with_prefix("stowage");
        let durations = Durations::new_with_constructor(|| Histogram::new(exponential_buckets(0.001, 4.0, 9)));
        for operation in Operation::ALL {
            drop(durations.get_or_create(&[("operation", operation.name())]));
        }
        let requests = Family::default();
        let received = Counter::default();
        let sent = Counter::default();
        registry.register("notification_deliveries", "Attempts to deliver an event", deliveries.clone());
        registry.register("requests", "Answered requests", requests.clone());
        registry.register("request_duration_seconds", "Time until an answer's headers", durations.clone());
        registry.register("received_bytes", "Bytes of request bodies", received.clone());
        registry.register("sent_bytes", "Bytes of the response bodies that were begun", sent.clone());
        registry.register("damaged_reads", "Requests that met damaged data", endpoint.damaged_reads.clone());
        registry.register("evicted_connections", "Connections closed to make room", budget.evictions.clone());
        registry.register("scans", "Files given to the virus scanner", buckets.scans.0.clone());
        registry.register("callbacks", "Callbacks of stored uploads", endpoint.callbacks.tally.0.clone());
        Self { registry, requests, durations, received, sent }
    }

    pub fn count(&self, trace: &Trace, status: u16, sent: u64, duration: Duration) {
        let operation = trace.operation.map(Operation::name);
        self.requests
            .get_or_create(&Outcome {
                operation: operation.unwrap_or("Unknown"),
                status,
                dialect: trace.dialect.name(),
            })
            .inc();
        if let Some(operation) = operation {
            self.durations.get_or_create(&[("operation", operation)]).observe(duration.as_secs_f64());
        }
        self.received.inc_by(trace.received);
        self.sent.inc_by(sent);
    }

    pub fn render(&self, report: &Report, capacities: &[(&str, Capacity)], load: &Load) -> String {
        let mut text = String::new();
        // Writing to a string cannot fail.
        let _ = encode_registry(&mut text, &self.registry)
            .and_then(|()| encode(&mut text, &state(report, capacities, load)));
        text
    }
}

/// The metrics that are read afresh for each scrape, so that a deleted bucket leaves none behind.
fn state(report: &Report, capacities: &[(&str, Capacity)], load: &Load) -> Registry {
    let mut registry = Registry::with_prefix("stowage");
    let (capacity, tiers) = (capacities[0].1, &capacities[1..]);
    let is_kms_failing = report.transit.as_ref().is_some_and(|transit| transit.error.is_some());
    for (name, help, value) in [
        ("uploads_in_flight", "Uploads being received", load.uploads as u64),
        ("connections", "Open connections to the upload port", load.connections as u64),
        ("memory_held_bytes", "What connections and requests are charged", load.memory as u64),
        ("memory_budget_bytes", "The most that connections and requests may be charged", load.memory_budget as u64),
        ("volume_free_bytes", "Free space on the main volume", capacity.free),
        ("volume_size_bytes", "Size of the main volume", capacity.total),
        ("config_valid", "Whether the newest configuration is the one in use", report.config_error.is_none().into()),
        ("catalog_up", "Whether the catalog can be read and written", report.catalog_error.is_none().into()),
        ("volume_up", "Whether every volume answers", report.volume_error.is_none().into()),
        ("master_keys_missing", "Master keys that were used and are not held", report.missing_master_keys.len() as u64),
        ("kms_failing", "Whether the last exchange with a KMS failed", is_kms_failing.into()),
    ] {
        registry.register(name, help, ConstGauge::new(value.cast_signed()));
    }

    let [objects, bytes, backlog, free, size] = [(); 5].map(|()| Family::<Vec<(&str, String)>, Gauge>::default());
    for (tier, capacity) in tiers {
        let labels = vec![("tier", (*tier).to_owned())];
        free.get_or_create(&labels).set(capacity.free.cast_signed());
        size.get_or_create(&labels).set(capacity.total.cast_signed());
    }
    registry.register("tier_free_bytes", "Free space on a tier's own volume", free);
    registry.register("tier_size_bytes", "Size of a tier's own volume", size);

    let dropped = Family::<Vec<(&str, String)>, Counter>::default();
    for bucket in &report.buckets {
        let labels = vec![("bucket", bucket.name.clone())];
        objects.get_or_create(&labels).set(bucket.objects.cast_signed());
        bytes.get_or_create(&labels).set(bucket.bytes.cast_signed());
        for receiver in &bucket.notifications {
            let labels = [labels.clone(), vec![("receiver", receiver.name.clone())]].concat();
            backlog.get_or_create(&labels).set(receiver.pending.cast_signed());
            dropped.get_or_create(&labels).inc_by(receiver.dropped);
        }
    }
    registry.register("objects", "Stored versions, without delete markers", objects);
    registry.register("stored_bytes", "Size of all versions and unfinished multipart uploads", bytes);
    registry.register("notification_backlog", "Events waiting for delivery", backlog);
    registry.register("notifications_dropped", "Events given up because the backlog was full", dropped);
    register_overhead(&mut registry, report);
    report.backup.iter().for_each(|backup| register_backup(&mut registry, backup));
    registry
}

/// Only a bucket with a quota has these.
fn register_overhead(registry: &mut Registry, report: &Report) {
    let mut register = |name, help, figure: fn(Overhead) -> u64| {
        let gauges = Family::<Vec<(&str, String)>, Gauge>::default();
        for (bucket, overhead) in report.buckets.iter().filter_map(|bucket| Some((&bucket.name, bucket.overhead?))) {
            gauges.get_or_create(&vec![("bucket", bucket.clone())]).set(figure(overhead).cast_signed());
        }
        registry.register(name, help, gauges);
    };
    register("record_bytes", "Growth of records under the quota", |it| it.records);
    register("record_allowance_bytes", "The most that records may grow", |it| it.record_allowance);
    register("in_flight_bytes", "Bodies received and not yet committed", |it| it.in_flight);
    register("in_flight_allowance_bytes", "What those may take besides the unused quota", |it| it.in_flight_allowance);
}

/// Only a server with a `backup` has these, and the moments only once there are any.
fn register_backup(registry: &mut Registry, backup: &BackupReport) {
    let seconds = |moment: Option<jiff::Timestamp>| moment.map(jiff::Timestamp::as_second);
    for (name, help, value) in [
        (
            "backup_up",
            "Whether changes are reaching the backup",
            Some((backup.state == BackupState::Continuous).into()),
        ),
        (
            "backup_lag_seconds",
            "Age of the oldest change that the backup lacks",
            Some(backup.lag_seconds.cast_signed()),
        ),
        ("backup_held_bytes", "What is kept only until the backup has it", Some(backup.held_bytes.cast_signed())),
        ("backup_earliest_timestamp_seconds", "The first moment that can be restored", seconds(backup.earliest)),
        ("backup_latest_timestamp_seconds", "The last moment that can be restored", seconds(backup.latest)),
    ] {
        if let Some(value) = value {
            registry.register(name, help, ConstGauge::<i64>::new(value));
        }
    }
}
