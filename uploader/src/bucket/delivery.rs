//! Posts events to their receivers, at least once.
//!
//! Each receiver has a task of its own, so a dead one holds up no other. A task claims events by putting
//! off their due time; if its server dies, they simply fall due again, for any server.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use aws_lc_rs::hmac;
use base64::prelude::{BASE64_STANDARD, Engine as _};
use bytes::Bytes;
use futures_util::future::join_all;
use http_body_util::{BodyExt as _, Full, Limited};
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::{TokioExecutor, TokioTimer};
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use stowage_crds::config::webhook_key;
use stowage_crds::settings::Notification;
use tokio_util::task::AbortOnDropHandle;

use super::Buckets;
use crate::error::Result;
use crate::store::Tx;
use crate::store::records::{BucketRecord, Event};
use crate::time::Millis;
use crate::trust;

const AT_ONCE: usize = 32;
const TIMEOUT: Duration = Duration::from_secs(10);
const CLAIM: Duration = Duration::from_secs(20);
const POLL: Duration = Duration::from_millis(500);
const LONGEST_BACKOFF: Duration = Duration::from_mins(5);

pub(super) type Counts = Family<[(&'static str, String); 3], Counter>;

impl Buckets {
    /// Keeps one task running for each configured receiver.
    pub(super) async fn keep_delivering(self: &Arc<Self>) {
        let mut tasks = HashMap::new();
        loop {
            let mut wanted = HashMap::new();
            for bucket in self.configured.load().declared.values() {
                for receiver in &bucket.settings.notifications {
                    let names = (bucket.name.clone(), receiver.name.clone());
                    let start = || AbortOnDropHandle::new(tokio::spawn(self.clone().serve_receiver(names.clone())));
                    let task = tasks.remove(&names).unwrap_or_else(start);
                    wanted.insert(names, task);
                }
            }
            tasks = wanted;
            tokio::time::sleep(POLL).await;
        }
    }

    async fn serve_receiver(self: Arc<Self>, (bucket, name): (String, String)) {
        loop {
            let woken = self.new_events.notified();
            let bucket = self.configured.load().declared.get(&bucket).cloned();
            let receiver =
                bucket.as_ref().and_then(|bucket| bucket.settings.notifications.iter().find(|r| r.name == name));
            let outcome = match bucket.as_ref().zip(receiver) {
                Some((bucket, receiver)) => self.deliver_some(bucket, receiver).await,
                None => Ok(None),
            };
            match outcome {
                Ok(Some(delivered)) if delivered > 0 => {}
                Ok(None) => drop(tokio::time::timeout(POLL, woken).await),
                // The receiver or the catalog is down, and new events are no reason to try sooner.
                _ => tokio::time::sleep(POLL).await,
            }
        }
    }

    /// Returns how many events were delivered, or `None` if none was due.
    async fn deliver_some(&self, bucket: &BucketRecord, receiver: &Notification) -> Result<Option<usize>> {
        let (id, name) = (bucket.id, receiver.name.clone());
        let due = move |tx: &mut Tx, limit| tx.due_events(id, &name, Millis::now(), limit);
        let peek = due.clone();
        if self.store.lookup(move |tx| peek(tx, 1)).await?.is_empty() {
            return Ok(None);
        }
        let claim = move |tx: &mut Tx| {
            let events = due(tx, AT_ONCE)?;
            events.iter().try_for_each(|(row, event)| tx.postpone_event(*row, event, Millis::now().plus(CLAIM)))?;
            Ok(events)
        };
        let events = self.store.write(claim).await?;

        let outcomes = join_all(events.iter().map(|(_, event)| self.post(receiver, event))).await;
        for outcome in &outcomes {
            let result = if outcome.is_ok() { "delivered" } else { "failed" };
            let labels =
                [("bucket", bucket.name.clone()), ("receiver", receiver.name.clone()), ("result", result.into())];
            self.deliveries.get_or_create(&labels).inc();
        }
        if let Some(Err(error)) = outcomes.iter().find(|outcome| outcome.is_err()) {
            let error = format!("{error:#}");
            tracing::warn!(
                bucket = bucket.name,
                receiver = receiver.name,
                error,
                "cannot deliver events; will try again"
            );
        }

        let name = receiver.name.clone();
        let delivered = outcomes.iter().flatten().count();
        let settle = move |tx: &mut Tx| {
            for ((row, mut event), outcome) in events.into_iter().zip(outcomes) {
                if outcome.is_err() {
                    let backoff = Duration::from_secs(1 << event.attempts.min(16)).min(LONGEST_BACKOFF);
                    event.attempts = event.attempts.saturating_add(1);
                    tx.postpone_event(row, &event, Millis::now().plus(backoff))?;
                } else if tx.remove_event(row)?
                    && let Some(backlog) = tx.usage_mut(id)?.backlogs.get_mut(&name)
                {
                    backlog.pending = backlog.pending.saturating_sub(1);
                }
            }
            Ok(Some(delivered))
        };
        self.store.write(settle).await
    }

    async fn post(&self, receiver: &Notification, event: &Event) -> anyhow::Result<()> {
        let timestamp = Millis::now().seconds();
        let mut request = http::Request::post(&receiver.url)
            .header("content-type", "application/cloudevents+json")
            .header("user-agent", concat!("stowage/", env!("CARGO_PKG_VERSION")))
            .header("webhook-id", &event.id)
            .header("webhook-timestamp", timestamp);
        let secret = |name| webhook_key(self.configured.load().config.as_ref()?.webhook_secrets.get(name)?);
        if let Some(key) = receiver.secret_name.as_ref().and_then(secret) {
            let signed = format!("{}.{timestamp}.{}", event.id, event.payload);
            let signature = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, &key), signed.as_bytes());
            request = request.header("webhook-signature", format!("v1,{}", BASE64_STANDARD.encode(signature)));
        }
        let exchange = async {
            let response = client().request(request.body(event.payload.clone().into())?).await?;
            let status = response.status();
            // Reading the answer to its end lets the connection be used again.
            drop(Limited::new(response.into_body(), 64 * 1024).collect().await);
            anyhow::ensure!(status.is_success(), "the receiver answered {status}");
            Ok(())
        };
        tokio::time::timeout(TIMEOUT, exchange).await?
    }
}

/// Follows no redirects. Made on first use, since the system's certificates cost memory.
fn client() -> &'static Client<HttpsConnector<HttpConnector>, Full<Bytes>> {
    static CLIENT: OnceLock<Client<HttpsConnector<HttpConnector>, Full<Bytes>>> = OnceLock::new();
    CLIENT.get_or_init(|| {
        let tls = trust::client().with_root_certificates(trust::system_roots()).with_no_client_auth();
        let mut tcp = HttpConnector::new();
        tcp.enforce_http(false);
        tcp.set_nodelay(true);
        let connector =
            HttpsConnectorBuilder::new().with_tls_config(tls).https_or_http().enable_http1().wrap_connector(tcp);
        Client::builder(TokioExecutor::new()).pool_timer(TokioTimer::new()).build(connector)
    })
}
