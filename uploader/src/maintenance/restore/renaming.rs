//! Keeps a restore from serving an empty bucket beside a full one that the configuration does not name.

use anyhow::{Result, bail};
use stowage_crds::config::Config;

use crate::model::BucketRecord;
use crate::store::Tx;

/// The backup's one bucket, under the name that the configuration gives its one, if that is another.
///
/// It takes a `restore.from`: a new bucket that was given another's prefix by mistake must not serve that one's objects.
pub fn renamed(tx: &mut Tx, config: &Config, is_asked_for: bool) -> Result<Option<BucketRecord>> {
    let held: Vec<_> = tx.buckets()?.into_iter().map(|(record, _)| record).collect();
    let is_declared = |record: &BucketRecord| config.buckets.iter().any(|bucket| bucket.name == record.name);
    if config.buckets.is_empty() || held.is_empty() || held.iter().any(is_declared) {
        return Ok(None);
    }
    if let ([record], [declared], true) = (&held[..], &config.buckets[..], is_asked_for) {
        return Ok(Some(BucketRecord { name: declared.name.clone(), ..record.clone() }));
    }
    bail!(
        "the backup is of the bucket {}, which the configuration does not declare; to restore a single bucket under another \
         name, name its backup in `restore.from`, and give `backup` a new prefix",
        held[0].name
    )
}
