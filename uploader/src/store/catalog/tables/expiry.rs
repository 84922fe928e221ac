//! The column `expires`: when expiry must next look at a version. It may be too early, but never too late.
//!
//! It is no part of the record, so a backup hears nothing of a change to it alone.

use std::collections::BTreeSet;

use crate::error::Result;
use crate::model::{BucketId, Version};
use crate::store::catalog::engine::{Value, params};
use crate::store::catalog::tx::Tx;
use crate::time::Millis;

// Each `+ 0` keeps the planner from walking a whole table or bucket by its primary key.
const BUCKETS: &str = "SELECT DISTINCT bucket + 0 FROM history WHERE expires <= ?1 \
    UNION ALL SELECT DISTINCT bucket + 0 FROM objects WHERE expires <= ?1";
const VERSIONS: [&str; 2] = [
    "SELECT key, id FROM history WHERE expires <= ?1 AND bucket + 0 = ?2 LIMIT ?3",
    "SELECT key, id FROM objects WHERE expires <= ?1 AND bucket + 0 = ?2 LIMIT ?3",
];

impl Tx<'_> {
    pub fn buckets_with_expired(&mut self, now: Millis) -> Result<BTreeSet<BucketId>> {
        Ok(self.rows(BUCKETS, params![now], |row| row[0].int())?.into_iter().collect())
    }

    /// The keys and ids of up to `limit` versions. The visible ones come last, when fewer need a delete marker.
    pub fn expired_in(&mut self, bucket: BucketId, now: Millis, limit: usize) -> Result<Vec<(String, String)>> {
        let text = |value: Value| value.bytes().ok().map(|bytes| String::from_utf8_lossy(bytes).into_owned());
        let mut expired = Vec::new();
        for sql in VERSIONS {
            let rows =
                self.rows(sql, params![now, bucket, limit - expired.len()], |row| Ok(text(row[0]).zip(text(row[1]))))?;
            expired.extend(rows.into_iter().flatten());
        }
        Ok(expired)
    }

    pub fn look_again(&mut self, bucket: BucketId, version: &Version, at: Option<Millis>) -> Result<()> {
        let sql = if self.is_current(bucket, version)? {
            "UPDATE objects SET expires = ?5 WHERE bucket = ?1 AND key = ?2 AND place = ?3 AND id = ?4"
        } else {
            "UPDATE history SET expires = ?5 WHERE bucket = ?1 AND key = ?2 AND place = ?3 AND id = ?4"
        };
        self.execute(sql, params![bucket, &version.key, version.place.0, &version.id, at])
    }

    pub fn look_no_later(&mut self, bucket: BucketId, version: &Version, current: bool, at: Millis) -> Result<()> {
        let sql = if current {
            "UPDATE objects SET expires = ?5
            WHERE bucket = ?1 AND key = ?2 AND place = ?3 AND id = ?4 AND coalesce(expires > ?5, true)"
        } else {
            "UPDATE history SET expires = ?5
            WHERE bucket = ?1 AND key = ?2 AND place = ?3 AND id = ?4 AND coalesce(expires > ?5, true)"
        };
        self.execute(sql, params![bucket, &version.key, version.place.0, &version.id, at])
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn what_is_due_is_found_by_the_index_of_dates() {
        let sqlite = rusqlite::Connection::open_in_memory().unwrap();
        sqlite.execute_batch(include_str!("schema.sql")).unwrap();
        for sql in super::VERSIONS.into_iter().chain([super::BUCKETS]) {
            let mut plan = sqlite.prepare(&format!("EXPLAIN QUERY PLAN {sql}")).unwrap();
            let steps = plan.raw_query().mapped(|row| row.get::<_, String>("detail")).map(Result::unwrap);
            let reads: Vec<_> = steps.filter(|step| step.starts_with("SCAN") || step.starts_with("SEARCH")).collect();
            assert!(!reads.is_empty() && reads.iter().all(|step| step.contains("_expiring (expires<?)")), "{reads:?}");
        }
    }
}
