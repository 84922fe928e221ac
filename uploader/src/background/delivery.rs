//! Posts events to their receivers, at least once.
//!
//! Each receiver has a task of its own, so a dead one holds up no other, and so has each event that is under way.
//! In a shared catalog a server claims events by putting off their due time; if it dies, they simply fall due again.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use tokio::task::JoinSet;
use tokio::time::sleep;
use tokio_util::task::AbortOnDropHandle;

use super::throttle::Throttle;
use super::webhook::Webhook;
use crate::bucket::{Buckets, remove_event};
use crate::crypto::tls::LazyPool;
use crate::error::{Error, Result};
use crate::model::{BucketId, Event};
use crate::store::{Catalog, Tx};
use crate::time::Millis;

const AT_ONCE: usize = 32;
const CLAIM: Duration = Duration::from_secs(20);
const POLL: Duration = Duration::from_millis(500);
const LONGEST_BACKOFF: Duration = Duration::from_mins(5);
/// How long to wait when the catalog has not taken an attempt's outcome.
const CATALOG_RETRY: Duration = Duration::from_secs(5);

/// Attempts, by bucket, receiver and result.
pub type Deliveries = Family<[(&'static str, String); 3], Counter>;

/// Keeps one task running for each configured receiver.
pub(super) async fn keep_delivering(buckets: &Arc<Buckets>, catalog: &Arc<Catalog>, deliveries: &Deliveries) {
    let client = Arc::<LazyPool>::default();
    let mut tasks = HashMap::new();
    loop {
        let mut wanted = HashMap::new();
        for bucket in buckets.configuration.current().declared.values() {
            for receiver in &bucket.settings.notifications {
                let start = || {
                    let deliverer = Arc::new(Deliverer {
                        buckets: buckets.clone(),
                        catalog: catalog.clone(),
                        client: client.clone(),
                        deliveries: deliveries.clone(),
                        bucket_id: bucket.id,
                        bucket: bucket.name.clone(),
                        receiver: receiver.name.clone(),
                        receiver_failures: Throttle::once_in(Duration::from_secs(10)),
                        catalog_failures: Throttle::once_in(Duration::from_mins(5)),
                    });
                    AbortOnDropHandle::new(tokio::spawn(deliverer.run()))
                };
                let names = (bucket.id, receiver.name.clone());
                let task = tasks.remove(&names).unwrap_or_else(start);
                wanted.insert(names, task);
            }
        }
        tasks = wanted;
        sleep(POLL).await;
    }
}

struct Deliverer {
    buckets: Arc<Buckets>,
    catalog: Arc<Catalog>,
    client: Arc<LazyPool>,
    deliveries: Deliveries,
    bucket_id: BucketId,
    bucket: String,
    receiver: String,
    receiver_failures: Throttle,
    catalog_failures: Throttle,
}

/// The events that are under way. Each task gives its row, and whether it is done with the event for good.
#[derive(Default)]
struct Window {
    tasks: JoinSet<(i64, bool)>,
    rows: HashSet<i64>,
}

impl Deliverer {
    async fn run(self: Arc<Self>) {
        let mut window = Window::default();
        let mut last_success = None;
        loop {
            let woken = self.buckets.new_events.notified();
            if let Err(error) = self.fill(&mut window).await {
                self.warn_of_catalog(&error);
                sleep(POLL).await;
            }
            let first = tokio::select! {
                Some(ended) = window.tasks.join_next() => Some(ended),
                _ = tokio::time::timeout(POLL, woken) => None,
            };
            let mut any_failed = false;
            for (row, is_done) in first.into_iter().chain(std::iter::from_fn(|| window.tasks.try_join_next())).flatten()
            {
                window.rows.remove(&row);
                any_failed |= !is_done;
                last_success = is_done.then(Instant::now).or(last_success);
            }
            if any_failed && last_success.is_none_or(|at: Instant| at.elapsed() > POLL) {
                // The receiver is down, and new events are no reason to try sooner.
                sleep(POLL).await;
            }
        }
    }

    /// Starts on as many due events as the window has room for.
    async fn fill(self: &Arc<Self>, window: &mut Window) -> Result<()> {
        let room = AT_ONCE - window.tasks.len();
        let Some(webhook) = (room > 0).then(|| self.webhook()).flatten().map(Arc::new) else { return Ok(()) };
        let (this, under_way) = (self.clone(), window.rows.clone());
        let due = move |tx: &mut Tx| tx.due_events(this.bucket_id, &this.receiver, Millis::now(), &under_way, room);
        let mut events = self.catalog.lookup(due.clone()).await?;
        // A lone server needs no claim, which saves it a commit.
        if self.catalog.id_among_others().is_some() && !events.is_empty() {
            let claim = move |tx: &mut Tx| {
                let events = due(tx)?;
                events.iter().try_for_each(|(row, _)| tx.claim_event(*row, Millis::now().plus(CLAIM)))?;
                Ok(events)
            };
            events = self.catalog.write_essential(claim).await?;
        }
        for (row, event) in events {
            let (this, webhook) = (self.clone(), webhook.clone());
            window.rows.insert(row);
            window.tasks.spawn(async move { (row, this.deliver(&webhook, row, event).await) });
        }
        Ok(())
    }

    fn webhook(&self) -> Option<Webhook> {
        let configured = self.buckets.configuration.current();
        let receivers = &configured.declared.get(&self.bucket)?.settings.notifications;
        Webhook::new(receivers.iter().find(|receiver| receiver.name == self.receiver)?, configured.config.as_ref()?)
    }

    /// Makes one attempt and records its outcome. Returns whether the event is gone.
    async fn deliver(self: &Arc<Self>, webhook: &Webhook, row: i64, event: Option<Event>) -> bool {
        let Self { bucket, receiver, .. } = &**self;
        let Some(event) = event else {
            self.remove(row, true).await;
            tracing::error!(bucket, receiver, row, "dropped an event whose record is damaged");
            return true;
        };
        let outcome = webhook.post(&self.client, &event).await;
        let result = if outcome.is_ok() { "delivered" } else { "failed" };
        let labels = [("bucket", bucket.clone()), ("receiver", receiver.clone()), ("result", result.into())];
        self.deliveries.get_or_create(&labels).inc();
        if let Err(error) = &outcome {
            if self.receiver_failures.allows() {
                tracing::warn!(bucket, receiver, error = format!("{error:#}"), "cannot deliver events; will try again");
            }
            self.postpone(row, event).await;
        } else {
            self.remove(row, false).await;
        }
        outcome.is_ok()
    }

    async fn postpone(&self, row: i64, mut event: Event) {
        let backoff = Duration::from_secs(1 << event.attempts.min(16)).min(LONGEST_BACKOFF);
        event.attempts = event.attempts.saturating_add(1);
        let postpone = move |tx: &mut Tx| tx.postpone_event(row, &event, Millis::now().plus(backoff));
        if let Err(error) = self.catalog.write_essential(postpone).await {
            self.warn_of_catalog(&error);
            // The event may still be due, and only its place in the window keeps it from being sent again at once.
            sleep(CATALOG_RETRY).await;
        }
    }

    /// Tries until the catalog takes it, so that the event is not sent again meanwhile.
    async fn remove(self: &Arc<Self>, row: i64, is_lost: bool) {
        let this = self.clone();
        let remove = move |tx: &mut Tx| remove_event(tx, this.bucket_id, &this.receiver, row, is_lost);
        while let Err(error) = self.catalog.write_essential(remove.clone()).await {
            self.warn_of_catalog(&error);
            sleep(CATALOG_RETRY).await;
        }
    }

    fn warn_of_catalog(&self, error: &Error) {
        let Self { bucket, receiver, .. } = self;
        if self.catalog_failures.allows() {
            tracing::warn!(bucket, receiver, error = error.to_string(), "cannot work off a backlog; will try again");
        }
    }
}
