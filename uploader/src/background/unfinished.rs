//! Removes the multipart uploads whose time is up. Each job looks before it writes.

use std::collections::HashMap;

use stowage_crds::lifecycle::Rule;

use crate::bucket::unfinished::{abandoned, discard, overdue};
use crate::error::Result;
use crate::model::{BucketId, BucketRecord};
use crate::store::{Catalog, Cursor, Tx};
use crate::time::Millis;

pub(super) async fn clear_abandoned(catalog: &Catalog) -> Result<()> {
    let now = Millis::now();
    while !catalog.scan(move |tx| abandoned(tx, now)).await?.is_empty() {
        catalog.write_essential(move |tx| abandoned(tx, now).and_then(|uploads| discard(tx, &uploads))).await?;
    }
    Ok(())
}

/// Uploads fall due only at midnight, so each bucket's are walked once a day, and when its rules change.
#[derive(Default)]
pub(super) struct Aborts {
    /// The rules of each bucket's last walk, and the midnight after it.
    walked: HashMap<BucketId, (Vec<Rule>, Millis)>,
}

impl Aborts {
    pub async fn apply(&mut self, catalog: &Catalog, records: &[BucketRecord]) -> Result<()> {
        let now = Millis::now();
        self.walked.retain(|id, _| records.iter().any(|record| record.id == *id));
        for BucketRecord { id, settings, .. } in records {
            let rules = settings.lifecycle.iter().filter(|rule| rule.abort_upload_days.is_some());
            let today = (rules.cloned().collect::<Vec<_>>(), now.next_midnight());
            if !today.0.is_empty() && self.walked.get(id) != Some(&today) {
                walk(catalog, *id, now).await?;
            }
            self.walked.insert(*id, today);
        }
        Ok(())
    }
}

async fn walk(catalog: &Catalog, bucket: BucketId, now: Millis) -> Result<()> {
    let mut cursor = Some(Cursor::before(""));
    while let Some(from) = cursor {
        let find = move |tx: &mut Tx| overdue(tx, bucket, &from, now);
        let (due, next) = catalog.scan(find.clone()).await?;
        cursor = next;
        if !due.is_empty() {
            cursor = catalog
                .write_essential(move |tx| find(tx).and_then(|(due, next)| discard(tx, &due).map(|()| next)))
                .await?;
        }
    }
    Ok(())
}
