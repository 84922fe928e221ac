//! Raises the format of stored data.
//!
//! Each format only adds to the one before. A server uses from the start the additions that an older one can ignore,
//! and packs only afterwards. Raising the number shuts older servers out, which is why it waits until none is running.

use std::path::Path;
use std::time::Duration;

use tokio::task::spawn_blocking;

use super::catalog::{Catalog, Tx};
use super::master_keys::{self, MasterKeys};
use super::volumes::Marker;
use crate::error::{Error, Result};
use crate::model::FORMAT;

const RETRY: Duration = Duration::from_secs(2);

pub async fn keep_upgrading(catalog: &Catalog, keys: &MasterKeys, data_dir: &Path) {
    while !upgrade(catalog, keys, data_dir).await {
        tokio::time::sleep(RETRY).await;
    }
}

/// Returns whether the data now has this program's format.
pub async fn upgrade(catalog: &Catalog, keys: &MasterKeys, data_dir: &Path) -> bool {
    let outcome = async {
        master_keys::survey_samples(keys, catalog).await?;
        raise_format(catalog, data_dir).await
    }
    .await;
    outcome.inspect_err(|error| tracing::debug!(error = error.to_string(), "cannot upgrade yet")).unwrap_or(false)
}

/// The catalog goes first. Either number shuts an older server out, and the next start finishes the other.
async fn raise_format(catalog: &Catalog, data_dir: &Path) -> Result<bool> {
    if catalog.lookup(|tx| tx.format()).await? < FORMAT {
        let raise = |tx: &mut Tx| {
            let is_free = !tx.has_servers_before(FORMAT)?;
            is_free.then(|| tx.set_format(FORMAT)).transpose().map(|_| is_free)
        };
        if !catalog.write_essential(raise).await? {
            return Ok(false);
        }
        tracing::info!(format = FORMAT, "raised the data's format; older releases can no longer open it");
    }
    let dir = data_dir.to_owned();
    spawn_blocking(move || Marker::raise(&dir)).await?.map_err(Error::internal)?;
    Ok(true)
}
