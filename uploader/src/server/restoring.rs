//! The admin port until the data directory has been restored.

use std::sync::Arc;
use std::time::Duration;

use axum::routing::get;
use axum::{Json, Router};
use http::StatusCode;
use parking_lot::Mutex;
use stowage_crds::report::{Report, RestoreReport};
use tokio::net::TcpListener;

use super::admin;
use crate::store::Progress;

/// How far the restore has come. It logs each tenth.
#[derive(Clone, Default)]
pub struct Restoring(Arc<Mutex<Stage>>);

#[derive(Default)]
struct Stage {
    name: &'static str,
    done: u64,
    total: u64,
    error: Option<String>,
}

impl Stage {
    fn percent(&self) -> u64 {
        (self.done.saturating_mul(100) / self.total.max(1)).min(100)
    }
}

impl Restoring {
    /// Answers for as long as it is polled.
    pub async fn serve(self, listener: TcpListener) {
        let routes = Router::new()
            .route("/healthz", get(async || "ok\n"))
            .route("/readyz", get(async || (StatusCode::SERVICE_UNAVAILABLE, "restoring\n")))
            .route("/status", get(async move || Json(self.report())));
        admin::answer(listener, routes, Duration::MAX).await
    }

    /// Returns whether that is news.
    pub fn fail(&self, error: String) -> bool {
        self.0.lock().error.replace(error.clone()) != Some(error)
    }

    fn report(&self) -> Report {
        let stage = self.0.lock();
        let restore =
            RestoreReport { stage: stage.name.to_owned(), percent: stage.percent(), error: stage.error.clone() };
        Report { version: env!("CARGO_PKG_VERSION").to_owned(), restore: Some(restore), ..Report::default() }
    }
}

impl Progress for Restoring {
    fn begin(&self, name: &'static str, total: u64) {
        let mut stage = self.0.lock();
        (stage.name, stage.done, stage.total) = (name, 0, total);
    }

    fn advance(&self, amount: u64) {
        let mut stage = self.0.lock();
        let before = stage.percent();
        stage.done += amount;
        if stage.percent() / 10 > before / 10 {
            tracing::info!(stage = stage.name, percent = stage.percent(), "restoring");
        }
    }
}
