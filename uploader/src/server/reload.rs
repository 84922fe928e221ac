//! Keeps the configuration and the certificate current.
//!
//! The files are polled, which works alike for editors, the kubelet's symlink swap and network volumes.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context as _, Result};

use super::state::Server;
use super::tls::Tls;
use crate::config;

const INTERVAL: Duration = Duration::from_millis(200);
const SETTLE: Duration = Duration::from_millis(50);
const CATALOG_WAIT: Duration = Duration::from_millis(500);

/// `serving` is the content that the server started with.
pub async fn keep_current(server: Arc<Server>, path: PathBuf, mut serving: Vec<u8>) {
    loop {
        tokio::time::sleep(INTERVAL).await;
        let renewed = server.tls.as_ref().map_or(Ok(()), Tls::refresh);
        let problem = reload(&server, &path, &mut serving).await.and(renewed).err().map(|error| format!("{error:#}"));
        let earlier = std::mem::replace(&mut *server.config_error.lock(), problem.clone());
        if let Some(error) = problem.filter(|problem| Some(problem) != earlier.as_ref()) {
            tracing::error!(error, "the last good configuration stays in use");
        }
    }
}

/// The file may lie on a volume that hangs.
async fn read(path: &Path) -> Result<Vec<u8>> {
    let path = path.to_owned();
    tokio::task::spawn_blocking(move || config::read(&path)).await?
}

async fn reload(server: &Server, path: &Path, serving: &mut Vec<u8>) -> Result<()> {
    let mut content = read(path).await?;
    if content == *serving {
        return Ok(());
    }
    // Half of a file can be valid, and would revoke whatever the other half declares.
    loop {
        tokio::time::sleep(SETTLE).await;
        let earlier = std::mem::replace(&mut content, read(path).await?);
        if earlier == content {
            break;
        }
    }
    let config = config::parse(path, &content)?;
    // While the catalog is away, what it said last will do.
    drop(tokio::time::timeout(CATALOG_WAIT, server.store.refresh_samples()).await);
    server.store.master_keys.check_replacement(&config)?;
    let (revision, proxies) = (config.revision.clone(), config.trusted_proxies.clone());
    let (backup, transit) = (config.backup.clone(), config.transit().cloned());
    server.buckets.configuration.apply(config).await.context("cannot record the declared buckets")?;
    server.kms.configure(transit);
    server.trusted_proxies.store(proxies.into());
    server.backup.send_if_modified(|current| std::mem::replace(current, backup) != *current);
    *server.config_error.lock() = None;
    *serving = content;
    tracing::info!(revision, "the configuration was reloaded");
    Ok(())
}
