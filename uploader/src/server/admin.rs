//! The admin port. It changes nothing, and shows no secret and no object's key.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::State;
use axum::response::IntoResponse;
use axum::routing::get;
use axum::serve::Listener;
use axum::{Json, Router};
use http::StatusCode;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use stowage_crds::report::Report;
use tokio::net::TcpListener;
use tokio::runtime::{Builder, Handle, Runtime};
use tokio_util::task::TaskTracker;

use super::state::Server;
use crate::{backup, bucket};

const MOST_CONNECTIONS: usize = 256;
const HEAD_TIMEOUT: Duration = Duration::from_secs(5);

/// A thread of its own, so that the port still says what is wrong when a hung volume has stopped the others.
pub struct Admin(Option<Runtime>);

impl Admin {
    pub fn start(listener: TcpListener, server: Arc<Server>) -> io::Result<Self> {
        let (listener, uploads) = (listener.into_std()?, Handle::current());
        let runtime = Builder::new_multi_thread().worker_threads(1).thread_name("admin").enable_all().build()?;
        let listener = {
            let _within = runtime.enter();
            TcpListener::from_std(listener)?
        };
        runtime.spawn(serve(listener, server, uploads));
        Ok(Self(Some(runtime)))
    }

    /// For other work that must go on during a hang.
    pub fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.0.as_ref().expect("the runtime is taken only on drop").spawn(task);
    }
}

impl Drop for Admin {
    /// Waits, since the catalog is closed only when nothing holds it.
    fn drop(&mut self) {
        if let Some(runtime) = self.0.take() {
            tokio::task::block_in_place(|| runtime.shutdown_timeout(Duration::from_secs(1)));
        }
    }
}

async fn serve(listener: TcpListener, server: Arc<Server>, uploads: Handle) {
    let routes = Router::new()
        .route("/healthz", get(move |State(server)| alive(server, uploads.clone())))
        .route("/readyz", get(ready))
        .route("/status", get(async |State(server): State<Arc<Server>>| Json(report(&server).await)))
        .route("/metrics", get(metrics))
        .with_state(server.clone());
    answer(listener, routes, server.idle_timeout).await
}

/// The port of a server that cannot serve yet, for as long as it is polled.
pub async fn answer_while(
    listener: TcpListener,
    activity: &'static str,
    report: impl Fn() -> Report + Clone + Send + Sync + 'static,
) {
    let routes = Router::new()
        .route("/healthz", get(async || "ok\n"))
        .route("/readyz", get(async move || (StatusCode::SERVICE_UNAVAILABLE, format!("{activity}\n"))))
        .route(
            "/status",
            get(async move || Json(Report { version: env!("CARGO_PKG_VERSION").to_owned(), ..report() })),
        );
    answer(listener, routes, Duration::MAX).await
}

async fn answer(mut listener: TcpListener, routes: Router, idle_timeout: Duration) {
    // Not `axum::serve`, which lets silent connections use up the descriptors that uploads need.
    let connections = TaskTracker::new();
    loop {
        let (stream, _) = Listener::accept(&mut listener).await;
        if connections.len() < MOST_CONNECTIONS {
            let mut http = http1::Builder::new();
            http.timer(TokioTimer::new()).header_read_timeout(idle_timeout.min(HEAD_TIMEOUT)).max_buf_size(16 * 1024);
            connections.spawn(http.serve_connection(TokioIo::new(stream), TowerToHyperService::new(routes.clone())));
        }
    }
}

/// Answers once the upload port's threads do. If it is the volume that has stopped them, a restart would not help.
async fn alive(server: Arc<Server>, uploads: Handle) -> &'static str {
    tokio::select! { _ = uploads.spawn(async {}) => {}, () = volume_failure(&server) => {} }
    "ok\n"
}

async fn ready(State(server): State<Arc<Server>>) -> impl IntoResponse {
    match server.why_unready() {
        Some(why) => (StatusCode::SERVICE_UNAVAILABLE, format!("{why}\n")),
        None => (StatusCode::OK, "ok\n".to_owned()),
    }
}

async fn volume_failure(server: &Server) {
    while server.store.check_volumes().is_ok() {
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
}

async fn report(server: &Server) -> Report {
    let store = &server.store;
    let mut report = bucket::report(&server.buckets).await;
    if report.catalog_error.is_none() {
        let read = async { store.refresh_samples().await.and(store.catalog.scan(|tx| tx.identity()).await) };
        match read.await {
            Ok((id, format)) => {
                report.store_id = Some(id);
                report.format = store.master_keys.are_surveyed().then_some(format);
            }
            Err(error) => report.catalog_error = Some(error.to_string()),
        }
    }
    let configured = Arc::clone(&server.buckets.configuration.current());
    if let Some(config) = configured.config.as_ref().filter(|_| report.catalog_error.is_none()) {
        report.catalog_error = backup::report(store, config, &mut report).await.err().map(|error| error.to_string());
    }
    let client_warnings = server.endpoint.ambiguous_hosts.warnings();
    report.warnings.extend([store.warnings(), client_warnings.clone()].concat());
    Report {
        config_error: server.config_error.lock().clone(),
        volume_error: store.check_volumes().err().map(|error| error.to_string()),
        missing_master_keys: store.master_keys.missing(),
        transit: server.kms.report(),
        volumes: store.volume_reports(),
        client_warnings,
        ..report
    }
}

async fn metrics(State(server): State<Arc<Server>>) -> impl IntoResponse {
    let capacities: Vec<_> = server.store.capacities().collect();
    let text = server.metrics.render(&report(&server).await, &capacities, &server.budget.load());
    ([("content-type", "application/openmetrics-text; version=1.0.0; charset=utf-8")], text)
}
