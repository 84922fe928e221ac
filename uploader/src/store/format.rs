//! The format version, and raising it.
//!
//! Format 2 only adds to format 1, so a server uses its additions from the start. Raising the number then shuts out
//! the servers that would ignore them, which is why it waits until none of those is running.

use std::sync::Arc;
use std::time::Duration;

use tokio::task::spawn_blocking;

use super::marker::Marker;
use super::{Store, Tx};
use crate::error::{Error, Result};

/// The version of everything stored: the directory's layout, the catalog's schema and records, and frames.
pub const FORMAT: u32 = 2;

const RETRY: Duration = Duration::from_secs(2);

pub(super) fn check_known(what: impl std::fmt::Display, format: u32) -> anyhow::Result<()> {
    anyhow::ensure!(
        format <= FORMAT,
        "{what} has format {format}, which is newer than this program's {FORMAT}; run a newer stowage-uploader"
    );
    Ok(())
}

impl Store {
    pub(super) async fn keep_upgrading(self: &Arc<Self>) {
        while !self.upgrade().await {
            tokio::time::sleep(RETRY).await;
        }
    }

    /// Returns whether the data now has this program's format. It takes long on a large catalog, and can be cancelled.
    pub async fn upgrade(self: &Arc<Self>) -> bool {
        let outcome = async {
            self.survey_master_keys().await?;
            self.raise_format().await
        }
        .await;
        outcome.inspect_err(|error| tracing::debug!(error = error.to_string(), "cannot upgrade yet")).unwrap_or(false)
    }

    /// The catalog goes first. Either number shuts an older server out, and the next start finishes the other.
    async fn raise_format(self: &Arc<Self>) -> Result<bool> {
        if self.lookup(|tx| tx.format()).await? < FORMAT {
            let raise = |tx: &mut Tx| {
                let is_free = !tx.has_servers_before(FORMAT)?;
                is_free.then(|| tx.set_format(FORMAT)).transpose().map(|_| is_free)
            };
            if !self.write_essential(raise).await? {
                return Ok(false);
            }
            tracing::info!(format = FORMAT, "raised the data's format; older releases can no longer open it");
        }
        let dir = self.volumes.main().root.clone();
        spawn_blocking(move || Marker::raise(&dir)).await?.map_err(Error::internal)?;
        Ok(true)
    }
}
