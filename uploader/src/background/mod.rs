//! The work that no request waits for: delivering events, expiry and lifecycle rules.

mod delivery;
mod expiry;
mod throttle;
mod transitions;
mod unfinished;
mod webhook;

use std::sync::Arc;

pub use self::delivery::Deliveries;
use crate::bucket::Buckets;
use crate::store::Store;

/// Works for as long as it is polled.
pub async fn run(buckets: Arc<Buckets>, store: Arc<Store>, deliveries: Deliveries) {
    tokio::join!(
        expiry::keep_expiring(&store, &buckets),
        delivery::keep_delivering(&buckets, &store.catalog, &deliveries),
    );
}
