//! What the server says of itself in `/status` and `/metrics`.

use stowage_crds::report::{BacklogReport, BucketReport, Report};

use super::Buckets;
use crate::error::Result;
use crate::store::Tx;
use crate::time::Millis;

impl Buckets {
    pub async fn report(&self) -> Report {
        let configured = self.configured.load_full();
        let buckets = self.store.scan(bucket_reports).await;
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

fn bucket_reports(tx: &mut Tx) -> Result<Vec<BucketReport>> {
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
            worm: record.settings.worm.is_some(),
            retained: tx.any_locked(record.id, Millis::now())?,
            name: record.name,
        });
    }
    Ok(reports)
}
