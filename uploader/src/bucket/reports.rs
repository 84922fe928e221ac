//! What the server says of itself in `/status` and `/metrics`.

use std::sync::Arc;

use stowage_crds::report::{BacklogReport, BucketReport, Overhead, Report};

use super::buckets::Buckets;
use crate::error::Result;
use crate::store::Tx;
use crate::time::Millis;

pub async fn report(buckets: &Arc<Buckets>) -> Report {
    let configured = Arc::clone(&buckets.configuration.current());
    let (shared, store) = (buckets.clone(), &buckets.store);
    let reports = store.catalog.scan(move |tx| bucket_reports(tx, &shared)).await;
    Report {
        version: env!("CARGO_PKG_VERSION").to_owned(),
        revision: configured.config.as_ref().and_then(|config| config.revision.clone()),
        warnings: configured.warnings.iter().chain(&configured.disagreement).cloned().collect(),
        catalog_error: reports.as_ref().err().map(ToString::to_string).or_else(|| store.catalog.stall()),
        free_bytes: store.capacity().free,
        buckets: reports.unwrap_or_default(),
        ..Report::default()
    }
}

fn bucket_reports(tx: &mut Tx, buckets: &Buckets) -> Result<Vec<BucketReport>> {
    let mut reports = Vec::new();
    for (record, usage) in tx.buckets()? {
        let notifications = record.settings.notifications.iter().map(|receiver| {
            let backlog = usage.backlogs.get(&receiver.name).copied().unwrap_or_default();
            BacklogReport { name: receiver.name.clone(), pending: backlog.pending, dropped: backlog.dropped }
        });
        reports.push(BucketReport {
            notifications: notifications.collect(),
            objects: usage.objects,
            bytes: usage.bytes,
            overhead: buckets.allowances(&record).map(|allowed| Overhead {
                records: usage.records,
                record_allowance: allowed.records(&usage),
                in_flight: buckets.in_flight.bytes(record.id),
                in_flight_allowance: allowed.in_flight(),
            }),
            worm: record.settings.worm.is_some(),
            retained: tx.any_locked(record.id, Millis::now())?,
            name: record.name,
        });
    }
    Ok(reports)
}
