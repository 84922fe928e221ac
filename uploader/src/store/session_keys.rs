//! The keys that seal temporary credentials: one for each day on which any were issued, kept for that day and the next.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::Mutex;

use super::catalog::{Catalog, Tx};
use crate::crypto::Key;
use crate::error::Result;

/// No backup has this record.
pub const META: &str = "session-keys";

type ByDay = BTreeMap<i64, [u8; 32]>;

pub struct SessionKeys {
    catalog: Arc<Catalog>,
    /// As last read. Another server may have added a day since.
    known: Mutex<ByDay>,
}

impl SessionKeys {
    pub(super) fn new(catalog: Arc<Catalog>) -> Self {
        Self { catalog, known: Mutex::default() }
    }

    pub async fn for_opening(&self, day: i64) -> Result<Option<Key>> {
        if let key @ Some(_) = key_of(&self.known.lock(), day) {
            return Ok(key);
        }
        let stored = self.catalog.lookup(read).await?;
        let key = key_of(&stored, day);
        *self.known.lock() = stored;
        Ok(key)
    }

    pub async fn for_sealing(&self, day: i64) -> Result<Key> {
        if let Some(key) = self.for_opening(day).await? {
            return Ok(key);
        }
        let add = move |tx: &mut Tx| {
            let mut keys = read(tx)?.split_off(&(day - 1));
            let key = *keys.entry(day).or_insert_with(rand::random);
            tx.set_meta_record(META, &keys).map(|()| Key::new(key.to_vec()))
        };
        // Whoever is to free a full volume may need credentials first.
        self.catalog.write_essential(add).await
    }
}

fn read(tx: &mut Tx) -> Result<ByDay> {
    Ok(tx.meta_record(META)?.unwrap_or_default())
}

fn key_of(keys: &ByDay, day: i64) -> Option<Key> {
    keys.get(&day).map(|bytes| Key::new(bytes.to_vec()))
}
