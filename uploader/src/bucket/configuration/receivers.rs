//! Follows the receivers that leave the settings, or come back.

use crate::bucket::changes::backlog::{self, KEPT_DAYS, Review};
use crate::error::Result;
use crate::model::BucketRecord;
use crate::store::Catalog;
use crate::time::Millis;

/// Notes which receivers have been removed or have come back, and discards the backlogs whose time is up.
pub async fn review_backlogs(catalog: &Catalog) -> Result<()> {
    let now = Millis::now();
    for (bucket, usage) in catalog.scan(|tx| tx.buckets()).await? {
        for (receiver, waiting) in usage.backlogs {
            if backlog::reviewed(waiting, &bucket, &receiver, now) != Some(waiting) {
                review_backlog(catalog, &bucket, &receiver, now).await?;
            }
        }
    }
    Ok(())
}

async fn review_backlog(catalog: &Catalog, record: &BucketRecord, receiver: &str, now: Millis) -> Result<()> {
    let bucket = &record.name;
    loop {
        let (id, name) = (record.id, receiver.to_owned());
        match catalog.write_essential(move |tx| backlog::review(tx, id, &name, now)).await? {
            Review::Shortened => continue,
            Review::Dated => {}
            Review::Kept { events } => {
                let until = now.plus_days(KEPT_DAYS).to_string();
                tracing::warn!(bucket, receiver, events, until, "keeping the backlog of a removed receiver");
            }
            Review::Discarded => tracing::info!(bucket, receiver, "a removed receiver has no backlog any more"),
        }
        return Ok(());
    }
}
