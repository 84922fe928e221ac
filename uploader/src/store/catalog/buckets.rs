//! Buckets and their running totals.

use std::sync::Arc;

use super::engine::{Value, encode, params};
use super::tx::Tx;
use crate::error::{Code, Result};
use crate::store::records::{BucketId, BucketRecord, Usage};

pub(super) struct LoadedBucket {
    record: Arc<BucketRecord>,
    usage: Usage,
    changed: bool,
}

impl Tx<'_> {
    pub fn buckets(&mut self) -> Result<Vec<(BucketRecord, Usage)>> {
        self.rows("SELECT record, usage FROM buckets ORDER BY name", &[], record_and_usage)
    }

    /// Each bucket's id and name, and its totals if its records are intact.
    pub fn bucket_rows(&mut self) -> Result<Vec<(BucketId, String, Result<Usage>)>> {
        self.rows("SELECT record, usage, id, name FROM buckets ORDER BY name", &[], |row| {
            let name = String::from_utf8_lossy(row[3].bytes()?).into_owned();
            Ok((row[2].int()?, name, record_and_usage(row).map(|(_, usage)| usage)))
        })
    }

    pub fn bucket_named(&mut self, name: &str) -> Result<Option<BucketRecord>> {
        self.record("SELECT record FROM buckets WHERE name = ?1", params![name])
    }

    /// The bucket as it is now, which may differ from when a request began.
    pub fn bucket(&mut self, id: BucketId) -> Result<Arc<BucketRecord>> {
        Ok(self.load(id)?.record.clone())
    }

    pub fn usage(&mut self, id: BucketId) -> Result<&Usage> {
        Ok(&self.load(id)?.usage)
    }

    pub fn usage_mut(&mut self, id: BucketId) -> Result<&mut Usage> {
        self.load(id)?;
        self.writes += 1;
        let loaded = self.load(id)?;
        loaded.changed = true;
        Ok(&mut loaded.usage)
    }

    /// Creates or replaces a bucket's record.
    pub fn put_bucket(&mut self, record: &BucketRecord) -> Result<()> {
        if let Some(loaded) = self.buckets.get_mut(&record.id) {
            loaded.record = Arc::new(record.clone());
        }
        self.execute(
            "INSERT INTO buckets VALUES (?1, ?2, ?3, ?4) ON CONFLICT (id) DO UPDATE SET record = excluded.record",
            params![record.id, &record.name, &encode(record), &encode(&Usage::default())],
        )
    }

    pub fn remove_bucket(&mut self, id: BucketId) -> Result<()> {
        self.buckets.remove(&id);
        self.execute("DELETE FROM buckets WHERE id = ?1", params![id])
    }

    pub(super) fn flush_usage(&mut self) -> Result<()> {
        for (id, loaded) in std::mem::take(&mut self.buckets) {
            if loaded.changed {
                self.execute("UPDATE buckets SET usage = ?2 WHERE id = ?1", params![id, &encode(&loaded.usage)])?;
            }
        }
        Ok(())
    }

    fn load(&mut self, id: BucketId) -> Result<&mut LoadedBucket> {
        if !self.buckets.contains_key(&id) {
            let row =
                self.rows("SELECT record, usage FROM buckets WHERE id = ?1", params![id], record_and_usage)?.pop();
            let loaded = row.map(|(record, usage)| LoadedBucket { record: Arc::new(record), usage, changed: false });
            self.buckets.extend(loaded.map(|loaded| (id, loaded)));
        }
        self.buckets.get_mut(&id).ok_or_else(|| Code::NoSuchBucket.because("The bucket has been deleted."))
    }
}

fn record_and_usage(row: &[Value]) -> Result<(BucketRecord, Usage)> {
    Ok((row[0].record()?, row[1].record()?))
}
