//! Buckets and their running totals.

use std::sync::Arc;

use crate::error::{Code, Error, Result};
use crate::model::{BucketId, BucketRecord, Edit, Usage};
use crate::store::catalog::engine::{Value, encode, params};
use crate::store::catalog::tx::{LoadedBucket, Tx};

impl Tx<'_> {
    pub fn buckets(&mut self) -> Result<Vec<(BucketRecord, Usage)>> {
        let rows = self.rows("SELECT record, usage FROM buckets ORDER BY name", &[], record_and_usage)?;
        let complete = |(record, usage): (BucketRecord, Result<Usage>)| {
            let usage = usage.or_else(|_| self.usage(record.id).cloned())?;
            Ok((record, usage))
        };
        rows.into_iter().map(complete).collect()
    }

    /// Each bucket's id and name, and its totals if its records are intact.
    pub fn bucket_rows(&mut self) -> Result<Vec<(BucketId, String, Result<Usage>)>> {
        self.rows("SELECT record, usage, id, name FROM buckets ORDER BY name", &[], |row| {
            let name = String::from_utf8_lossy(row[3].bytes()?).into_owned();
            Ok((row[2].int()?, name, record_and_usage(row).and_then(|(_, usage)| usage)))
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
        Ok(self.load_usage(id)?)
    }

    pub fn usage_mut(&mut self, id: BucketId) -> Result<&mut Usage> {
        self.load_usage(id)?;
        self.writes += 1;
        self.load(id)?.changed = true;
        self.load_usage(id)
    }

    pub(in crate::store::catalog) fn has_met_damaged_usage(&self) -> bool {
        self.buckets.values().any(|loaded| loaded.is_damaged)
    }

    /// Has every damaged total counted again at the end of this transaction.
    pub(in crate::store::catalog) fn repair_usage(&mut self) -> Result<()> {
        for (id, ..) in self.bucket_rows()?.into_iter().filter(|(.., usage)| usage.is_err()) {
            // A bucket whose own record is damaged is beyond this.
            if let Ok(loaded) = self.load(id) {
                loaded.changed = true;
            }
        }
        Ok(())
    }

    /// Creates or replaces a bucket's record.
    pub fn put_bucket(&mut self, record: &BucketRecord) -> Result<()> {
        self.plan_survey(record)?;
        if let Some(loaded) = self.buckets.get_mut(&record.id) {
            loaded.record = Arc::new(record.clone());
        }
        self.note(|| Edit::Bucket(record.clone().into()))?;
        self.execute(
            "INSERT INTO buckets VALUES (?1, ?2, ?3, ?4) ON CONFLICT (id) DO UPDATE SET record = excluded.record",
            params![record.id, &record.name, &encode(record), &encode(&Usage::default())],
        )
    }

    pub fn remove_bucket(&mut self, id: BucketId) -> Result<()> {
        self.buckets.remove(&id);
        self.end_survey(id)?;
        self.note(|| Edit::BucketGone(id))?;
        self.execute("DELETE FROM buckets WHERE id = ?1", params![id])
    }

    pub(in crate::store::catalog) fn flush_usage(&mut self) -> Result<()> {
        for (id, loaded) in std::mem::take(&mut self.buckets).into_iter().filter(|(_, loaded)| loaded.changed) {
            // An earlier count may have been made in the middle of a change.
            let usage = if let Some(usage) = loaded.usage.filter(|_| !loaded.is_damaged) {
                usage
            } else {
                tracing::warn!(bucket = loaded.record.name, "a bucket's totals are damaged; counting them again");
                self.count_usage(id)?
            };
            self.execute("UPDATE buckets SET usage = ?2 WHERE id = ?1", params![id, &encode(&usage)])?;
        }
        Ok(())
    }

    fn load_usage(&mut self, id: BucketId) -> Result<&mut Usage> {
        let usage = match self.load(id)?.usage.take() {
            Some(usage) => usage,
            None => self.count_usage(id)?,
        };
        Ok(self.load(id)?.usage.insert(usage))
    }

    fn load(&mut self, id: BucketId) -> Result<&mut LoadedBucket> {
        if !self.buckets.contains_key(&id) {
            let row =
                self.rows("SELECT record, usage FROM buckets WHERE id = ?1", params![id], record_and_usage)?.pop();
            let loaded = row.map(|(record, usage)| LoadedBucket {
                record: Arc::new(record),
                is_damaged: usage.is_err(),
                usage: usage.ok(),
                changed: false,
            });
            self.buckets.extend(loaded.map(|loaded| (id, loaded)));
        }
        self.buckets.get_mut(&id).ok_or_else(|| Code::NoSuchBucket.because("The bucket has been deleted."))
    }
}

fn record_and_usage(row: &[Value]) -> Result<(BucketRecord, Result<Usage>)> {
    let usage = row[1].record().map_err(|_| Error::damaged("its totals are damaged; a server will count them again"));
    Ok((row[0].record()?, usage))
}
