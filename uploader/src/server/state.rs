//! What every connection and background task of one server shares.

use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwap;
use http::Uri;
use parking_lot::Mutex;
use stowage_crds::Network;
use stowage_crds::backup::Backup;
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use super::header_case::HeaderCase;
use super::metrics::Metrics;
use super::tls::Tls;
use super::transport::Windows;
use crate::bucket::Buckets;
use crate::budget::Budget;
use crate::console::Outside;
use crate::kms::Keeper;
use crate::protocol::Endpoint;
use crate::store::Store;

pub struct Server {
    pub endpoint: Endpoint,
    pub buckets: Arc<Buckets>,
    pub store: Arc<Store>,
    pub kms: Keeper,
    pub metrics: Metrics,
    pub tls: Option<Tls>,
    pub idle_timeout: Duration,
    pub keep_alive: Duration,
    pub budget: Arc<Budget>,
    pub windows: Windows,
    pub header_case: HeaderCase,
    pub trusted_proxies: ArcSwap<Vec<Network>>,
    pub backup: watch::Sender<Option<Backup>>,
    /// Why the newest configuration file was refused.
    pub config_error: Mutex<Option<String>>,
    /// The drain has begun: clients are asked to reconnect elsewhere.
    pub leaving: CancellationToken,
    /// No more requests are taken.
    pub closing: CancellationToken,
}

impl Server {
    pub fn outside(&self) -> Option<Outside> {
        let origin = self.buckets.configuration.current().config.as_ref()?.external_origin()?;
        let bucket = self.endpoint.bucket_of_host(origin.parse::<Uri>().ok()?.host()?);
        Some(Outside { origin, bucket })
    }

    /// It stays ready while the catalog is away, so that clients get a 503 to retry rather than no answer.
    pub fn why_unready(&self) -> Option<String> {
        if self.leaving.is_cancelled() {
            return Some("draining".to_owned());
        }
        self.store.check_fitness().err().map(|error| error.to_string())
    }
}
