//! Leader election on a Lease.
//!
//! Every write is conditional on the version that was read, and expiry is judged by how long the Lease has stood
//! still on this process's own clock, so the nodes' clocks need not agree.

use std::time::Duration;

use jiff::Timestamp;
use k8s_openapi::api::coordination::v1::Lease;
use k8s_openapi::apimachinery::pkg::apis::meta::v1::MicroTime;
use kube::api::PostParams;
use kube::{Api, Client};
use tokio::time::{Instant, sleep, timeout, timeout_at};
use tracing::warn;

const LEASE: &str = "stowage-operator";
const LEASE_SECONDS: u8 = 20;
/// How long a leader acts after its last renewal. It stops well before another may start.
const TERM: Duration = Duration::from_secs(15);
const RENEW_EVERY: Duration = Duration::from_secs(5);
const RETRY_EVERY: Duration = Duration::from_secs(1);

pub struct Election {
    leases: Api<Lease>,
    identity: String,
    /// The version of the Lease that was last seen, and since when.
    seen: (Option<String>, Instant),
    renewed: Instant,
}

impl Election {
    pub fn new(client: Client, identity: String) -> Self {
        let now = Instant::now();
        Self { leases: Api::default_namespaced(client), identity, seen: (None, now), renewed: now }
    }

    /// Returns once this process is the leader.
    pub async fn win(&mut self) {
        while self.attempt().await != Some(true) {
            sleep(RETRY_EVERY).await;
        }
    }

    /// Renews the Lease, and returns once this process can no longer be sure that it leads.
    pub async fn keep(&mut self) {
        let mut pause = RENEW_EVERY;
        loop {
            let end_of_term = self.renewed + TERM;
            let renewal = async {
                sleep(pause).await;
                self.attempt().await
            };
            pause = match timeout_at(end_of_term, renewal).await {
                Ok(Some(true)) => RENEW_EVERY,
                Ok(None) => RETRY_EVERY,
                Ok(Some(false)) | Err(_) => return,
            };
        }
    }

    /// Frees the Lease, so that a successor need not wait for it to expire.
    pub async fn resign(self) {
        let resignation = async {
            let mut lease = self.leases.get(LEASE).await?;
            if lease.spec.get_or_insert_default().holder_identity.take() == Some(self.identity) {
                self.leases.replace(LEASE, &PostParams::default(), &lease).await?;
            }
            kube::Result::<()>::Ok(())
        };
        if !matches!(timeout(RENEW_EVERY, resignation).await, Ok(Ok(()))) {
            warn!("cannot free the lease; it will expire");
        }
    }

    /// Whether this process holds the Lease now, or `None` if the API server did not say.
    async fn attempt(&mut self) -> Option<bool> {
        let result = timeout(RENEW_EVERY, self.take()).await;
        let held = result.inspect_err(|_| warn!("the API server does not answer")).ok()?;
        held.inspect_err(|error| warn!(%error, "cannot take or renew the lease")).ok()
    }

    async fn take(&mut self) -> kube::Result<bool> {
        let started = Instant::now();
        let mut lease = self.leases.get_opt(LEASE).await?.unwrap_or_default();
        let version = lease.metadata.resource_version.clone();
        if version != self.seen.0 {
            self.seen = (version.clone(), Instant::now());
        }

        let now = Some(MicroTime(Timestamp::now()));
        let spec = lease.spec.get_or_insert_default();
        if spec.holder_identity.as_ref() != Some(&self.identity) {
            let is_held = spec.holder_identity.as_ref().is_some_and(|holder| !holder.is_empty());
            if is_held && self.seen.1.elapsed() < Duration::from_secs(LEASE_SECONDS.into()) {
                return Ok(false);
            }
            spec.holder_identity = Some(self.identity.clone());
            spec.acquire_time.clone_from(&now);
            spec.lease_transitions = Some(spec.lease_transitions.map_or(0, |count| count.saturating_add(1)));
        }
        spec.renew_time = now;
        spec.lease_duration_seconds = Some(LEASE_SECONDS.into());
        lease.metadata.name = Some(LEASE.to_owned());

        match version {
            Some(_) => self.leases.replace(LEASE, &PostParams::default(), &lease).await?,
            None => self.leases.create(&PostParams::default(), &lease).await?,
        };
        self.renewed = started;
        Ok(true)
    }
}
