//! What all requests to one server's buckets share.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use tokio::sync::{Notify, Semaphore};

use super::configuration::Configuration;
use super::intake::SCAN_RESULTS;
use super::open_sessions::OpenSessions;
use super::policies::Policies;
use super::quota::{Allowances, InFlight};
use super::turns::Turns;
use crate::digest::Md5Workers;
use crate::error::Result;
use crate::model::BucketRecord;
use crate::resources::Resources;
use crate::store::Store;
use crate::tally::Tally;

/// Batches that run together share a commit, so their turns add up.
const BATCH_DELETES_AT_ONCE: usize = 4;

pub struct Buckets {
    pub configuration: Configuration,
    /// Wakes the deliverers when events have been committed.
    pub new_events: Notify,
    pub scans: Tally,
    pub(super) store: Arc<Store>,
    pub(super) in_flight: InFlight,
    pub(super) md5_workers: Arc<Md5Workers>,
    pub(super) batch_deletes: Semaphore,
    pub(super) policies: Policies,
    pub(super) sessions: OpenSessions,
    pub(super) turns: Turns,
    pub(super) uploads: AtomicU64,
}

impl Buckets {
    pub fn new(store: Arc<Store>, resources: &Resources) -> Arc<Self> {
        Arc::new(Self {
            configuration: Configuration::new(store.catalog.clone(), store.master_keys.clone()),
            new_events: Notify::new(),
            scans: Tally::of(&SCAN_RESULTS),
            store,
            in_flight: InFlight::default(),
            md5_workers: Md5Workers::new(resources.body_threads.clone()),
            batch_deletes: Semaphore::new(BATCH_DELETES_AT_ONCE),
            policies: Policies::default(),
            sessions: OpenSessions::default(),
            turns: Turns::default(),
            uploads: AtomicU64::new(0),
        })
    }

    /// Grows whenever an upload or a part comes to its commit.
    pub fn upload_count(&self) -> u64 {
        self.uploads.load(Ordering::Relaxed)
    }

    pub async fn find(&self, name: &str) -> Result<Option<Arc<BucketRecord>>> {
        if let Some(declared) = self.configuration.current().declared.get(name) {
            return Ok(Some(declared.clone()));
        }
        // Not cached, because another server may change it at any time.
        let name = name.to_owned();
        Ok(self.store.catalog.lookup(move |tx| tx.bucket_named(&name)).await?.map(Arc::new))
    }

    /// `None` without a quota.
    pub(super) fn allowances(&self, bucket: &BucketRecord) -> Option<Allowances> {
        bucket.quota().map(|quota| Allowances::new(quota, self.store.capacity(), self.in_flight.bytes(bucket.id)))
    }
}
