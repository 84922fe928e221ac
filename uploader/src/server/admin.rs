//! The admin port. It changes nothing, and shows no secret and no object's key.

use std::sync::Arc;

use axum::extract::State;
use axum::response::IntoResponse;
use axum::routing::get;
use axum::{Json, Router};
use http::StatusCode;
use stowage_crds::report::Report;
use tokio::net::TcpListener;

use super::Server;

pub async fn serve(listener: TcpListener, server: Arc<Server>) -> std::io::Result<()> {
    let routes = Router::new()
        .route("/healthz", get("ok\n"))
        .route("/readyz", get(ready))
        .route("/status", get(async |State(server): State<Arc<Server>>| Json(report(&server).await)))
        .route("/metrics", get(metrics));
    axum::serve(listener, routes.with_state(server)).await
}

/// Stays ready while the catalog is away, so that clients get a 503 to retry rather than no answer.
async fn ready(State(server): State<Arc<Server>>) -> impl IntoResponse {
    if server.leaving.is_cancelled() {
        (StatusCode::SERVICE_UNAVAILABLE, "draining\n")
    } else {
        (StatusCode::OK, "ok\n")
    }
}

async fn report(server: &Server) -> Report {
    let report = server.buckets.report().await;
    Report { config_error: server.config_error.lock().clone(), ..report }
}

async fn metrics(State(server): State<Arc<Server>>) -> impl IntoResponse {
    let text =
        server.metrics.render(&report(&server).await, server.buckets.capacity(), server.endpoint.uploads_in_flight());
    ([("content-type", "application/openmetrics-text; version=1.0.0; charset=utf-8")], text)
}
