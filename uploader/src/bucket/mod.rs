//! The rules: who may do what, versioning, WORM, quota and expiry.
//!
//! [`Buckets`] holds the configuration and opens a [`Bucket`] for a caller. Each operation is a method
//! of `Bucket` that checks that caller first, so no path to the store goes around the checks.

mod access;
mod acl;
mod append;
mod backlog;
mod completion;
mod condition;
mod copy;
mod creation;
mod declaration;
mod declared;
mod delete;
mod delivery;
mod edit;
mod events;
mod expiry;
mod in_flight;
mod intake;
mod listing;
mod lock;
mod markers;
#[cfg(test)]
mod model_test;
mod multipart;
mod precedence;
mod publish;
mod quota;
mod read;
mod readmission;
mod repeated;
mod report;
mod settings;
mod throttle;
mod webhook;
mod weight;
mod write;

use std::sync::Arc;

pub use access::Caller;
pub use acl::AclRequest;
pub use append::Offset;
use arc_swap::ArcSwap;
pub use completion::{Completion, ListedPart};
pub use copy::CopySource;
pub use creation::NewBucket;
pub use delete::Deletion;
pub use edit::MetadataChange;
pub use intake::{Announced, Source, Trailing};
pub use listing::{Keyed, ListQuery, Page};
pub use multipart::MOST_PARTS;
use prometheus_client::registry::Registry;
pub use read::{Opened, ReadCondition};
use stowage_crds::config::AccessKey;
use tokio::sync::{Notify, Semaphore};
pub use write::NewObject;

use self::declared::{Comparison, Configured};
use crate::error::{Code, Result};
use crate::store::Store;
use crate::store::records::BucketRecord;

pub struct Buckets {
    store: Arc<Store>,
    configured: ArcSwap<Configured>,
    /// Held while the configuration is compared with the catalog.
    comparison: tokio::sync::Mutex<Comparison>,
    /// Wakes the deliverers when events have been committed.
    new_events: Notify,
    /// Wakes the uploads that wait for their clients, when the access keys have been reloaded.
    new_keys: Notify,
    in_flight: in_flight::InFlight,
    deliveries: delivery::Counts,
    batch_deletes: Semaphore,
}

/// One bucket, as one caller may use it.
#[derive(Clone)]
pub struct Bucket {
    service: Arc<Buckets>,
    pub record: Arc<BucketRecord>,
    pub caller: Caller,
}

/// One version of a key: the newest, unless `version` names another.
#[derive(Clone, Debug)]
pub struct Address {
    pub key: String,
    pub version: Option<String>,
}

impl Buckets {
    pub fn new(store: Arc<Store>, metrics: &mut Registry) -> Arc<Self> {
        let deliveries = delivery::Counts::default();
        metrics.register("notification_deliveries", "Attempts to deliver an event", deliveries.clone());
        let batch_deletes = Semaphore::new(delete::BATCHES_AT_ONCE);
        Arc::new(Self {
            store,
            configured: ArcSwap::default(),
            comparison: tokio::sync::Mutex::default(),
            new_events: Notify::new(),
            new_keys: Notify::new(),
            in_flight: in_flight::InFlight::default(),
            deliveries,
            batch_deletes,
        })
    }

    /// Stocks, sweeps, expires, delivers and follows the other servers for as long as it is polled.
    pub async fn keep_house(self: Arc<Self>) {
        tokio::join!(self.store.keep_house(), self.keep_expiring(), self.keep_delivering(), self.keep_comparing());
    }

    pub fn access_key(&self, id: &str) -> Option<Arc<AccessKey>> {
        self.configured.load().keys.get(id).cloned()
    }

    pub fn is_declared(&self, name: &str) -> bool {
        self.configured.load().declared.contains_key(name)
    }

    pub async fn find(&self, name: &str) -> Result<Option<Arc<BucketRecord>>> {
        if let Some(declared) = self.configured.load().declared.get(name) {
            return Ok(Some(declared.clone()));
        }
        // Not cached, because another server may change it at any time.
        let name = name.to_owned();
        Ok(self.store.lookup(move |tx| tx.bucket_named(&name)).await?.map(Arc::new))
    }

    pub fn open(self: &Arc<Self>, record: Option<Arc<BucketRecord>>, caller: Caller) -> Result<Bucket> {
        let record = record.ok_or_else(|| Code::NoSuchBucket.because("No bucket has this name."))?;
        Ok(Bucket { service: self.clone(), record, caller })
    }
}

impl Bucket {
    /// Another bucket, for the same caller.
    pub async fn sibling(&self, name: &str) -> Result<Self> {
        self.service.open(self.service.find(name).await?, self.caller.clone())
    }

    fn store(&self) -> &Arc<Store> {
        &self.service.store
    }
}
