//! What the server says of itself in `/status` and `/metrics`.

use std::sync::Arc;

use stowage_crds::report::{BacklogReport, BucketReport, Overhead, Report};

use super::Buckets;
use crate::error::Result;
use crate::store::Tx;
use crate::time::Millis;

impl Buckets {
    pub async fn report(self: &Arc<Self>) -> Report {
        let configured = self.configured.load_full();
        let service = self.clone();
        let buckets = self.store.scan(move |tx| bucket_reports(tx, &service)).await;
        Report {
            version: env!("CARGO_PKG_VERSION").to_owned(),
            revision: configured.config.as_ref().and_then(|config| config.revision.clone()),
            warnings: configured.warnings.iter().chain(&configured.disagreement).cloned().collect(),
            catalog_error: buckets.as_ref().err().map(ToString::to_string).or_else(|| self.store.stall()),
            free_bytes: self.store.capacity().free,
            buckets: buckets.unwrap_or_default(),
            ..Report::default()
        }
    }
}

fn bucket_reports(tx: &mut Tx, service: &Buckets) -> Result<Vec<BucketReport>> {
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
            overhead: service.allowances(&record).map(|allowed| Overhead {
                records: usage.records,
                record_allowance: allowed.records,
                in_flight: service.in_flight.bytes(record.id),
                in_flight_allowance: allowed.in_flight,
            }),
            worm: record.settings.worm.is_some(),
            retained: tx.any_locked(record.id, Millis::now())?,
            name: record.name,
        });
    }
    Ok(reports)
}
