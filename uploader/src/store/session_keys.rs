//! The keys that seal temporary credentials: one for each day on which any were issued, kept for that day and the next.
//!
//! They are read each time. A server that remembered one could differ from the others after a failover had lost it.

use std::collections::BTreeMap;

use super::catalog::{Catalog, Tx};
use crate::crypto::Key;
use crate::error::Result;

/// No backup has this record.
pub const META: &str = "session-keys";

pub async fn for_opening(catalog: &Catalog, day: i64) -> Result<Option<Key>> {
    Ok(catalog.lookup(read).await?.get(&day).map(|bytes| Key::new(bytes.to_vec())))
}

pub async fn for_sealing(catalog: &Catalog, day: i64) -> Result<Key> {
    if let Some(key) = for_opening(catalog, day).await? {
        return Ok(key);
    }
    let add = move |tx: &mut Tx| {
        let mut keys = read(tx)?.split_off(&(day - 1));
        let key = *keys.entry(day).or_insert_with(rand::random);
        tx.set_meta_record(META, &keys).map(|()| Key::new(key.to_vec()))
    };
    // Whoever is to free a full volume may need credentials first.
    catalog.write_essential(add).await
}

fn read(tx: &mut Tx) -> Result<BTreeMap<i64, [u8; 32]>> {
    Ok(tx.meta_record(META)?.unwrap_or_default())
}
