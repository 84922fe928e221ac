//! A server's part: it gets its keys, wraps those that are new, and follows the transit key's rotation.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use parking_lot::Mutex;
use stowage_crds::report::TransitReport;
use stowage_crds::transit::Transit;
use tokio::sync::watch;
use tokio::time::timeout;

use super::client::Client;
use super::keys::{Held, Settled, rewrap};
use crate::crypto::Key;
use crate::model::ServerId;
use crate::store::wrapped::{self, WrappedKey};
use crate::store::{Store, Tx};

const INTERVAL: Duration = Duration::from_mins(1);
/// While a round has failed, or the generated key waits for other servers.
const RETRY: Duration = Duration::from_secs(5);
/// The servers that have unwrapped the generated key.
const HOLDERS: &str = "generated-key-holders";

#[derive(Clone, Copy)]
enum Work {
    GetKeys,
    KeepUp,
}

pub struct Keeper {
    store: Arc<Store>,
    transit: watch::Sender<Option<Transit>>,
    /// The transit key under which the keys were last settled.
    unwrapped_by: Mutex<Option<String>>,
    error: Mutex<Option<String>>,
}

impl Keeper {
    pub fn new(store: Arc<Store>, transit: Option<Transit>) -> Self {
        let unwrapped_by = Mutex::new(transit.as_ref().map(Transit::key_name));
        Self { store, transit: watch::Sender::new(transit), unwrapped_by, error: Mutex::default() }
    }

    /// Starts a round in any case, since the keyring may have changed.
    pub fn configure(&self, transit: Option<Transit>) {
        self.transit.send_replace(transit);
    }

    /// All that a server needs before it serves. Returns whether it has that.
    pub async fn get_keys(&self) -> bool {
        let Some(transit) = self.transit.borrow().clone() else { return true };
        self.note(self.visit(&transit, Work::GetKeys).await).is_some()
    }

    /// Runs for as long as it is polled. Without a transit key it only waits for one.
    pub async fn keep_up(&self) {
        let mut configured = self.transit.subscribe();
        loop {
            let transit = configured.borrow_and_update().clone();
            if let Some(transit) = transit {
                let is_done = self.note(self.visit(&transit, Work::KeepUp).await);
                drop(timeout(if is_done == Some(true) { INTERVAL } else { RETRY }, configured.changed()).await);
            } else {
                self.store.master_keys.hold_unwrapped(None);
                *self.error.lock() = None;
                drop(configured.changed().await);
            }
        }
    }

    pub fn report(&self) -> Option<TransitReport> {
        self.transit.borrow().as_ref()?;
        let keys = &self.store.master_keys;
        let (unwrapped, plain) = (keys.unwrapped().unwrap_or_default(), keys.plain());
        let lacking = plain.iter().filter(|key| unwrapped.iter().all(|held| held.label.id != key.label.id));
        Some(TransitReport {
            wrapped_keys: unwrapped.iter().map(|held| held.label.shown()).collect(),
            plain_keys: lacking.map(|held| held.label.shown()).collect(),
            error: self.error.lock().clone(),
            waiting: false,
        })
    }

    fn note<T>(&self, outcome: Result<T>) -> Option<T> {
        let error = outcome.as_ref().err().map(|error| format!("{error:#}"));
        if std::mem::replace(&mut *self.error.lock(), error.clone()) != error {
            if let Some(error) = error {
                tracing::error!(error, "the KMS cannot be used; keep running servers up, since none starts without it");
            } else {
                tracing::info!("the KMS can be used again");
            }
        }
        outcome.ok()
    }

    /// Returns whether nothing is left to do.
    async fn visit(&self, transit: &Transit, work: Work) -> Result<bool> {
        let client = Client::log_in(transit).await?;
        let outcome = match work {
            Work::GetKeys => self.settle(&client).await.map(|_| true),
            Work::KeepUp => self.round(&client).await,
        };
        client.log_out().await;
        outcome
    }

    async fn round(&self, client: &Client<'_>) -> Result<bool> {
        let copies = self.settle(client).await?;
        let is_removed = self.remove_generated(&copies).await?;
        let newest = rewrap(client, &copies).await?;
        if newest != copies && self.replace(copies, newest).await? {
            tracing::info!("rewrapped the master keys with the transit key's newest version");
        }
        Ok(is_removed)
    }

    /// Holds every key that the catalog has, and has the catalog hold every key of this server's.
    async fn settle(&self, client: &Client<'_>) -> Result<Vec<WrappedKey>> {
        let Store { catalog, master_keys, .. } = &*self.store;
        self.store.refresh_samples().await?;
        self.generated().await?;
        loop {
            let stored = catalog.scan(wrapped::load).await?;
            let (unwrapped, plain) = (master_keys.unwrapped().unwrap_or_default(), master_keys.plain());
            let unwrapped_by = self.unwrapped_by.lock().clone();
            let held = Held { plain: &plain, unwrapped: &unwrapped, unwrapped_by: unwrapped_by.as_deref() };
            let Settled { copies, keys, unopened } = Settled::of(client, &stored, held).await?;
            if let Some(error) = unopened.filter(|_| master_keys.would_await(&keys, &copies)) {
                return Err(error);
            }
            // Nothing is encrypted with a new key before its copy is on disk.
            if copies == stored || self.replace(stored, copies.clone()).await? {
                master_keys.hold_unwrapped(Some(keys));
                *self.unwrapped_by.lock() = Some(client.transit.key_name());
                // Keys that came with a restore may open only now.
                if master_keys.plain().len() == plain.len() {
                    return Ok(copies);
                }
            }
        }
    }

    async fn generated(&self) -> Result<Option<Key>> {
        let keys = self.store.master_keys.clone();
        Ok(tokio::task::spawn_blocking(move || keys.read_generated()).await??)
    }

    /// Returns false if another server was first.
    async fn replace(&self, old: Vec<WrappedKey>, new: Vec<WrappedKey>) -> Result<bool> {
        let change = move |tx: &mut Tx| {
            if wrapped::load(tx)? == old { wrapped::store(tx, &new).map(|()| true) } else { Ok(false) }
        };
        Ok(self.store.catalog.write_essential(change).await?)
    }

    /// Removes the generated key's file once every running server has unwrapped its copy. Returns whether it is gone.
    async fn remove_generated(&self, copies: &[WrappedKey]) -> Result<bool> {
        let (catalog, keys) = (&self.store.catalog, self.store.master_keys.clone());
        let Some(key) = self.generated().await? else { return Ok(true) };
        if !copies.iter().any(|copy| copy.label.is_of(&key)) {
            return Ok(false);
        }
        if let Some(server) = catalog.id_among_others()
            && !catalog.write_essential(move |tx| add_holder(tx, server)).await?
        {
            return Ok(false);
        }
        tokio::task::spawn_blocking(move || keys.remove_generated()).await??;
        tracing::info!("removed the generated master key's file, now that the key is wrapped");
        Ok(true)
    }
}

/// Returns whether every running server is one now.
fn add_holder(tx: &mut Tx, server: ServerId) -> crate::error::Result<bool> {
    let mut holders: BTreeSet<ServerId> = tx.meta_record(HOLDERS)?.unwrap_or_default();
    if holders.insert(server) {
        tx.set_meta_record(HOLDERS, &holders)?;
    }
    Ok(tx.running_servers()?.iter().all(|running| holders.contains(running)))
}
