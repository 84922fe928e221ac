//! Starts a server, takes its connections, and drains it.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context as _, Result};
use parking_lot::Mutex;
use stowage_crds::backup::Backup;
use stowage_crds::config::Config;
use tokio::net::TcpListener;
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;

use super::header_case::HeaderCase;
use super::metrics::Metrics;
use super::ports::Ports;
use super::state::Server;
use super::tls::{Tls, TlsFiles};
use super::transport::Windows;
use super::{admin, reload, spare_threads};
use crate::background::{self, Deliveries};
use crate::bucket::Buckets;
use crate::budget::{self, Budget};
use crate::kms::Keeper;
use crate::protocol::{self, AskBackup, Endpoint};
use crate::resources::Resources;
use crate::store::Store;
use crate::{backup, config};

/// An upgrade that takes longer is done while serving.
const UPGRADE_WAIT: Duration = Duration::from_secs(10);
/// How long the backup may take to catch up after the last request. The next start ships the rest.
const BACKUP_WAIT: Duration = Duration::from_secs(5);

pub struct Options {
    pub config: config::Loaded,
    pub tls: Option<TlsFiles>,
    pub protocol: protocol::Settings,
    pub limits: budget::Limits,
    pub keep_alive: Duration,
    pub drain_delay: Duration,
    pub drain_timeout: Duration,
    pub stop: Stop,
}

pub struct Listeners {
    pub uploads: TcpListener,
    pub admin: TcpListener,
    pub console: Option<TcpListener>,
}

/// How a server is told to end.
#[derive(Clone, Default)]
pub struct Stop {
    /// Finish the requests in flight, and take no more.
    pub drain: CancellationToken,
    /// Wait for them no longer.
    pub cut_off: CancellationToken,
}

/// Serves until it is told to stop. `on_ready` is called just before the first request is taken.
pub async fn serve(
    store: Arc<Store>,
    resources: Resources,
    listeners: Listeners,
    options: Options,
    on_ready: impl FnOnce(&Config),
) -> Result<()> {
    let Options { config, tls, protocol, limits, keep_alive, drain_delay, drain_timeout, stop } = options;
    let config::Loaded { path, bytes, config } = config;
    let tls = tls.map(Tls::load).transpose()?;
    let buckets = Buckets::new(store.clone(), &resources);
    buckets.configuration.apply(config.clone()).await.context("cannot record the declared buckets")?;

    let idle_timeout = protocol.idle_timeout;
    let backup = watch::Sender::new(config.backup.clone());
    let endpoint = Endpoint::new(buckets.clone(), protocol, ask_backup(store.clone(), backup.subscribe()));
    let budget = Budget::new(limits, move |is_scarce| resources.set_memory_scarce(is_scarce));
    let deliveries = Deliveries::default();
    let server = Arc::new(Server {
        metrics: Metrics::new(&deliveries, &endpoint, &buckets, &budget),
        endpoint,
        buckets: buckets.clone(),
        store: store.clone(),
        kms: Keeper::new(store.clone(), config.transit().cloned()),
        tls,
        idle_timeout,
        keep_alive,
        budget,
        windows: Windows::default(),
        header_case: HeaderCase::new().await?,
        trusted_proxies: Arc::new(config.trusted_proxies.clone()).into(),
        backup,
        config_error: Mutex::default(),
        leaving: CancellationToken::new(),
        closing: CancellationToken::new(),
    });
    let address = listeners.uploads.local_addr()?.to_string();
    let admin = listeners.admin.local_addr()?.to_string();
    let console = listeners.console.as_ref().map(TcpListener::local_addr).transpose()?.map(|it| it.to_string());
    // Only now, so that a start that fails leaves the data as the earlier release can open it.
    if tokio::time::timeout(UPGRADE_WAIT, store.upgrade()).await.is_err() {
        tracing::info!("serving while the catalog is surveyed for its master keys");
    }
    for warning in store.warnings() {
        tracing::warn!(warning, "the stored data needs attention");
    }
    let admin_thread = admin::Admin::start(listeners.admin, server.clone())?;
    let ports = Arc::new(Ports { uploads: listeners.uploads, console: listeners.console });
    if !store.catalog.is_shared() {
        admin_thread.spawn(spare_threads::take_over_during_hangs(Arc::downgrade(&ports), server.clone()));
    }
    let _reloading = AbortOnDropHandle::new(tokio::spawn(reload::keep_current(server.clone(), path, bytes)));
    let drained = CancellationToken::new();
    let backing_up = backup::keep_backing_up(store.clone(), server.backup.subscribe(), drained.clone());
    let backing_up = AbortOnDropHandle::new(tokio::spawn(backing_up));
    let shared = server.clone();
    let _upkeep = AbortOnDropHandle::new(tokio::spawn(async move {
        let background = background::run(buckets.clone(), store.clone(), deliveries);
        tokio::join!(store.keep_up(), background, buckets.configuration.keep_comparing(), shared.kms.keep_up());
    }));
    on_ready(&config);
    let mut accepting = AbortOnDropHandle::new(tokio::spawn(ports.serve(server.clone())));
    tracing::info!(address, admin, console, memory_limit = limits.assumed_memory(), "listening");

    stop.drain.cancelled().await;
    tracing::info!(uploads = server.budget.load().uploads, "draining");
    let drain = async {
        server.leaving.cancel();
        tokio::time::sleep(drain_delay).await;
        server.closing.cancel();
        drop((&mut accepting).await);
        tokio::time::timeout(drain_timeout, server.budget.all_closed()).await.is_ok()
    };
    if stop.cut_off.run_until_cancelled(drain).await != Some(true) {
        let connections = server.budget.load().connections;
        tracing::warn!(connections, "cutting off the requests that have not finished");
    }
    drained.cancel();
    if stop
        .cut_off
        .run_until_cancelled(tokio::time::timeout(BACKUP_WAIT, backing_up))
        .await
        .is_some_and(|it| it.is_err())
    {
        tracing::warn!("stopping before the backup has caught up");
    }
    Ok(())
}

fn ask_backup(store: Arc<Store>, configured: watch::Receiver<Option<Backup>>) -> AskBackup {
    Box::new(move || {
        let (store, configured) = (store.clone(), configured.borrow().clone());
        Box::pin(async move { backup::standing(&store, configured).await })
    })
}
