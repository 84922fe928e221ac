//! Stowage's operator: turns each `UploadBucket` into an upload endpoint on a persistent volume.
//!
//! [`leader`] decides whether this process acts, [`controller`] decides when, and [`reconcile`] does the work.

mod admin;
mod bucket;
mod cache;
mod check;
mod cli;
mod controller;
mod fingerprint;
mod gateway_api;
mod issuer;
mod leader;
mod metrics;
mod problem;
mod reconcile;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use anyhow::Context as _;
use clap::Parser;
use futures_util::FutureExt;
use kube::Client;
use tokio::signal::unix::{SignalKind, signal};
use tracing::info;
use tracing_subscriber::EnvFilter;

use crate::cli::{Cli, Command, RunOptions};
use crate::leader::Election;
use crate::metrics::Metrics;

#[tokio::main(flavor = "current_thread")]
async fn main() -> anyhow::Result<()> {
    let cli = Cli::parse();
    let filter = EnvFilter::try_new(&cli.log).context("--log is not a filter such as info or debug")?;
    let json = tracing_subscriber::fmt().json().flatten_event(true).with_span_list(false);
    json.with_env_filter(filter).with_writer(std::io::stderr).init();

    match cli.command {
        Command::Run(options) => run(options).await,
        Command::Release(scope) => Ok(reconcile::release_all(connect().await?, &scope).await?),
        Command::Check => check::run().await,
        Command::Crd => {
            let yaml = serde_saphyr::to_string(&stowage_crds::resource::definition())?;
            print!("# Generated from the Rust types by `make crd`.\n{yaml}");
            Ok(())
        }
    }
}

async fn connect() -> anyhow::Result<Client> {
    // Fails only if a provider is already installed.
    let _ = rustls::crypto::aws_lc_rs::default_provider().install_default();
    Client::try_default().await.context("cannot find a cluster; run in a pod, or set KUBECONFIG")
}

async fn run(options: RunOptions) -> anyhow::Result<()> {
    // First, because a container's first process ignores a signal that it has no handler for.
    let stop = stop_signal()?.shared();
    let client = connect().await?;
    let metrics = Arc::new(Metrics::new());
    admin::start(options.admin_address(), metrics.clone()).await?;

    let mut election = Election::new(client.clone(), options.identity.clone());
    info!(version = env!("CARGO_PKG_VERSION"), identity = options.identity, "waiting for the lease");
    tokio::select! {
        () = election.win() => info!("leading"),
        () = stop.clone() => return Ok(()),
    }
    metrics.leader.set(1);
    tokio::select! {
        result = controller::run(client, &options, metrics, stop) => result?,
        // Another process may be acting already, so nothing in flight gets to finish.
        () = election.keep() => anyhow::bail!("lost the lease"),
    }
    election.resign().await;
    info!("stopped");
    Ok(())
}

fn stop_signal() -> std::io::Result<impl Future<Output = ()> + use<>> {
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}
