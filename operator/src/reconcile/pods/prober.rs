//! Reads `/status` from pods.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use anyhow::ensure;
use bytes::Bytes;
use http_body_util::{BodyExt, Empty, Limited};
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::TokioExecutor;
use k8s_openapi::api::core::v1::Pod;
use kube::ResourceExt;
use stowage_crds::report::Report;
use tracing::debug;

use crate::reconcile::build::pod::ADMIN_PORT;

pub struct Prober(Client<HttpConnector, Empty<Bytes>>);

impl Prober {
    pub fn new() -> Self {
        // An address passes from pod to pod, so no connection is kept.
        Self(Client::builder(TokioExecutor::new()).pool_max_idle_per_host(0).build_http())
    }

    pub async fn ask(&self, pod: &Pod) -> Option<Report> {
        let status = pod.status.as_ref().filter(|_| pod.metadata.deletion_timestamp.is_none())?;
        status.container_statuses.as_ref()?.first()?.state.as_ref()?.running.as_ref()?;
        let address = SocketAddr::new(status.pod_ip.as_ref()?.parse::<IpAddr>().ok()?, ADMIN_PORT);
        let answer = tokio::time::timeout(Duration::from_secs(3), self.get(address)).await;
        let answer = answer.unwrap_or_else(|elapsed| Err(elapsed.into()));
        answer.inspect_err(|error| debug!(%error, pod = pod.name_any(), "no answer to /status")).ok()
    }

    async fn get(&self, address: SocketAddr) -> anyhow::Result<Report> {
        let response = self.0.get(format!("http://{address}/status").parse()?).await?;
        ensure!(response.status().is_success(), "status {}", response.status());
        let body = Limited::new(response.into_body(), 1 << 20).collect().await.map_err(anyhow::Error::from_boxed)?;
        Ok(serde_json::from_slice(&body.to_bytes())?)
    }
}
