//! Before `serve` takes requests: gets the master keys from the KMS, if the configuration names one.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use stowage_crds::report::{Report, TransitReport};
use tokio::task::block_in_place;
use tokio_util::task::AbortOnDropHandle;

use super::waiting::wait_or_reload;
use crate::config::Loaded;
use crate::kms::Keeper;
use crate::server;
use crate::store::Store;

const PAUSE: Duration = Duration::from_secs(2);

/// Tries until it has them, and says why not on the admin port. It follows edits of the file meanwhile.
pub async fn wait_for_keys(store: &Arc<Store>, loaded: &mut Loaded, admin: SocketAddr) -> Result<()> {
    if loaded.config.transit().is_none() {
        return Ok(());
    }
    let keeper = Arc::new(Keeper::new(store.clone(), loaded.config.transit().cloned()));
    let listener = server::bind(admin, "--admin-listen", None)?;
    tracing::info!(admin = listener.local_addr()?.to_string(), "asking the KMS for the master keys");
    let reporter = keeper.clone();
    let report = move || {
        let transit = reporter.report().map(|report| TransitReport { waiting: true, ..report });
        Report { transit, ..Report::default() }
    };
    let answering = AbortOnDropHandle::new(tokio::spawn(server::answer_while(listener, "waiting for the KMS", report)));
    loop {
        store.master_keys.configure(loaded.config.keyring.clone());
        keeper.configure(loaded.config.transit().cloned());
        if keeper.get_keys().await {
            break;
        }
        block_in_place(|| wait_or_reload(loaded, PAUSE));
    }
    // The server binds the port again.
    answering.abort();
    drop(answering.await);
    Ok(())
}
