//! `serve`.

use std::net::{Ipv4Addr, SocketAddr};
use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::Result;
use clap::Args;
use stowage_crds::ByteSize;
use stowage_crds::config::Config;
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};

use super::stdout::say;
use super::storage::Storage;
use super::{allocator, first_start, unwrapping};
use crate::protocol::signature::Presigner;
use crate::protocol::wire::Dialect;
use crate::resources::{Resources, main_runtime};
use crate::server::{self, Listeners, Stop, TlsFiles};
use crate::store::{Location, Store};
use crate::{backup, budget, config, logging, platform, protocol};

#[derive(Args)]
pub struct Serve {
    /// Access keys and buckets, reloaded on change [default: generated in the data directory]
    #[arg(long, env = "STOWAGE_CONFIG", value_name = "FILE")]
    config: Option<PathBuf>,
    /// Where to take uploads
    #[arg(long, env = "STOWAGE_LISTEN", value_name = "ADDRESS", default_value = "127.0.0.1:9000")]
    listen: SocketAddr,
    /// Where to serve /healthz, /readyz, /metrics and /status
    #[arg(long, env = "STOWAGE_ADMIN_LISTEN", value_name = "ADDRESS", default_value = "127.0.0.1:9001")]
    admin_listen: SocketAddr,
    /// Where to serve the web console, such as 127.0.0.1:9002 [default: off]
    #[arg(long, env = "STOWAGE_CONSOLE_LISTEN", value_name = "ADDRESS")]
    console_listen: Option<SocketAddr>,
    /// Let BUCKET.NAME address a bucket; may be repeated
    #[arg(long, env = "STOWAGE_DOMAIN", value_name = "NAME", value_delimiter = ',', value_parser = domain)]
    domain: Vec<String>,
    /// Take the bucket from the path under this host, even if it begins with a bucket's name; may be repeated
    #[arg(long, env = "STOWAGE_PATH_STYLE_HOST", value_name = "NAME", value_delimiter = ',', value_parser = domain)]
    path_style_host: Vec<String>,
    /// The region that buckets report; signatures may name any
    #[arg(long, env = "STOWAGE_REGION", value_name = "NAME", default_value = "us-east-1")]
    region: String,
    /// Serve HTTPS with this PEM certificate chain, reloaded on change
    #[arg(long, env = "STOWAGE_TLS_CERT", value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The certificate's PEM private key
    #[arg(long, env = "STOWAGE_TLS_KEY", value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// What to log, such as warn, or info,access=off
    #[arg(long, env = "STOWAGE_LOG", value_name = "FILTER", default_value = "info")]
    log: String,
    /// How to log [default: text on a terminal, otherwise json]
    #[arg(long, env = "STOWAGE_LOG_FORMAT", value_name = "FORMAT")]
    log_format: Option<logging::Format>,
    #[command(flatten)]
    storage: Storage,
    /// Serve a catalog and volumes from different moments; the refusal to start gives the token
    #[arg(long, env = "STOWAGE_ACCEPT_CATALOG", value_name = "TOKEN", help_heading = "Storage")]
    accept_catalog: Option<String>,
    #[command(flatten)]
    limits: Limits,
}

#[derive(Args)]
#[command(next_help_heading = "Limits")]
struct Limits {
    /// Open connections; further ones get 503 SlowDown
    #[arg(long, env = "STOWAGE_MAX_CONNECTIONS", value_name = "COUNT", default_value = "4096", value_parser = positive)]
    max_connections: NonZero<u32>,
    /// Uploads in flight; further ones get 503 SlowDown
    #[arg(long, env = "STOWAGE_MAX_UPLOADS", value_name = "COUNT", default_value = "2048", value_parser = positive)]
    max_uploads: NonZero<u32>,
    /// The memory to stay within, at least 32Mi [default: the container's limit, or 128Mi]
    #[arg(long, env = "STOWAGE_MEMORY_LIMIT", value_name = "SIZE", value_parser = memory_limit)]
    memory_limit: Option<usize>,
    /// How long a connection is kept for its next request; keep it above any proxy's
    #[arg(long, env = "STOWAGE_KEEP_ALIVE", value_name = "SECONDS", default_value = "620", value_parser = positive)]
    keep_alive: NonZero<u32>,
    /// How long a request's headers may take, and how long its body may pause
    #[arg(long, env = "STOWAGE_IDLE_TIMEOUT", value_name = "SECONDS", default_value = "30", value_parser = positive)]
    idle_timeout: NonZero<u32>,
    /// After SIGTERM, how long to go on taking requests while /readyz fails
    #[arg(long, env = "STOWAGE_DRAIN_DELAY", value_name = "SECONDS", default_value_t = 0)]
    drain_delay: u32,
    /// After that, how long requests in flight may take to finish
    #[arg(long, env = "STOWAGE_DRAIN_TIMEOUT", value_name = "SECONDS", default_value_t = 60)]
    drain_timeout: u32,
}

fn domain(name: &str) -> Result<String, &'static str> {
    let is_name = !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte));
    is_name
        .then(|| name.trim_matches('.').to_ascii_lowercase())
        .ok_or("give a host name, without a scheme, a port or a *")
}

fn positive(number: &str) -> Result<NonZero<u32>, &'static str> {
    number.parse().or(Err("give a whole number from 1 to 4294967295"))
}

fn memory_limit(size: &str) -> Result<usize, String> {
    let bytes = usize::try_from(size.parse::<ByteSize>()?.0).map_err(|error| error.to_string())?;
    if bytes < budget::SMALLEST_LIMIT { Err("give at least 32Mi".to_owned()) } else { Ok(bytes) }
}

impl Serve {
    /// Clears `exits_at_once` when SIGTERM is to start a drain instead.
    pub fn run(mut self, exits_at_once: &AtomicBool) -> Result<()> {
        let memory_limit = self.limits.memory_limit.or_else(budget::container_limit);
        memory_limit.into_iter().for_each(allocator::fit_to);
        self.limits.memory_limit = memory_limit;
        let _log = logging::start(self.log_format, &self.log)?;
        if let Some(limit) = memory_limit.filter(|limit| *limit < budget::SMALLEST_LIMIT) {
            tracing::warn!(limit, "the container's memory limit is too low for uploads; raise it to 64Mi or more");
        }
        // An upload takes a socket and a file, and the usual soft limit is 1,024.
        platform::raise_file_limit();

        // A mistake in the file should show before a data directory is made for it.
        let mut given = self.config.clone().map(config::load).transpose()?;
        let (runtime, resources) = (main_runtime()?, Resources::new()?);
        let location = Location { accepted: self.accept_catalog.clone(), ..self.storage.clone().into() };
        if let Some(given) = &mut given {
            first_start::restore_if_empty(&location, given, self.admin_listen, &runtime)?;
        }
        let store = Store::open(&location, &resources)?;
        let (outcome, has_answered) = runtime.block_on(async {
            let outcome = self.serve(store.clone(), resources, given, exits_at_once).await;
            // Also after a failed start. Otherwise the other servers find out by the missing heartbeats.
            let left = tokio::time::timeout(Duration::from_secs(2), store.leave()).await;
            (outcome.inspect(|()| tracing::info!("stopped")), left.is_ok())
        });
        runtime.shutdown_timeout(Duration::from_secs(2));
        if !has_answered || store.check_fitness().is_err() {
            // Closing it would wait for the database or the volume. Every commit is durable without that.
            std::mem::forget(store);
        }
        outcome
    }

    async fn serve(
        self,
        store: Arc<Store>,
        resources: Resources,
        given: Option<config::Loaded>,
        exits_at_once: &AtomicBool,
    ) -> Result<()> {
        let Self { region, limits, .. } = self;
        let is_generated = given.is_none();
        let tls = self.tls_cert.zip(self.tls_key).map(|(certificate, key)| TlsFiles { certificate, key });
        let mut config = given.map_or_else(|| config::load(config::generated(&self.storage.data_dir)?), Ok)?;
        unwrapping::wait_for_keys(&store, &mut config, self.admin_listen).await?;
        let path = config.path.clone();
        let scheme = if tls.is_some() { "https" } else { "http" };
        let seconds = |seconds: u32| Duration::from_secs(seconds.into());
        let set_aside = if config.config.backup.is_some() { backup::MEMORY } else { 0 };
        let options = server::Options {
            config,
            protocol: protocol::Settings {
                domains: self.domain,
                path_style_hosts: self.path_style_host,
                region: region.clone(),
                tls: tls.is_some(),
                idle_timeout: seconds(limits.idle_timeout.get()),
            },
            tls,
            limits: budget::Limits {
                connections: limits.max_connections.get() as usize,
                uploads: limits.max_uploads.get() as usize,
                memory: limits
                    .memory_limit
                    .map(|limit| limit.saturating_sub(set_aside).max(limit.min(budget::SMALLEST_LIMIT))),
            },
            keep_alive: seconds(limits.keep_alive.get()),
            drain_delay: seconds(limits.drain_delay),
            drain_timeout: seconds(limits.drain_timeout),
            stop: stop_on_signals()?,
        };

        let narrow = options.limits.narrow_buffers();
        let listeners = Listeners {
            uploads: server::bind(self.listen, "--listen", narrow)?,
            admin: server::bind(self.admin_listen, "--admin-listen", None)?,
            console: self.console_listen.map(|it| server::bind(it, "--console-listen", narrow)).transpose()?,
        };
        let endpoint = local_url(scheme, &listeners.uploads)?;
        let console = listeners.console.as_ref().map(|listener| local_url(scheme, listener)).transpose()?;
        let on_ready = |config: &Config| {
            exits_at_once.store(false, Ordering::SeqCst);
            if is_generated {
                welcome(config, &endpoint, &region, &path).into_iter().for_each(say);
                if let Some(url) = console {
                    say(format!("Or sign in to the console with that key, at {url}"));
                }
            }
        };
        server::serve(store, resources, listeners, options, on_ready).await
    }
}

fn local_url(scheme: &str, listener: &TcpListener) -> Result<String> {
    let mut address = listener.local_addr()?;
    if address.ip().is_unspecified() {
        address.set_ip(Ipv4Addr::LOCALHOST.into());
    }
    Ok(format!("{scheme}://{address}"))
}

/// SIGTERM or SIGINT begins the drain, and a SIGINT after that ends it.
fn stop_on_signals() -> Result<Stop> {
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    let stop = Stop::default();
    let Stop { drain, cut_off } = stop.clone();
    tokio::spawn(async move {
        tokio::select! { _ = terminate.recv() => {}, _ = interrupt.recv() => {} }
        drain.cancel();
        interrupt.recv().await;
        cut_off.cancel();
    });
    Ok(stop)
}

/// Commands to try. They carry signed URLs for one key, so the secret never reaches a terminal or a log.
fn welcome(config: &Config, endpoint: &str, region: &str, path: &Path) -> Option<String> {
    let key = config.access_keys.first()?;
    let bucket = &config.buckets.first()?.name;
    let signer = Presigner {
        dialect: Dialect::S3,
        bucket: bucket.clone(),
        bucket_url: format!("{endpoint}/{bucket}").parse().ok()?,
        region: region.to_owned(),
        key_id: key.id.clone(),
        secret: key.secret.clone(),
        security_token: key.security_token.clone(),
        life: Duration::from_hours(1),
    };
    let [put, get] = ["PUT", "GET"].map(|method| signer.url(method, "hello.txt", None));
    Some(format!(
        "Stowage is serving the bucket `{bucket}` at {endpoint}/{bucket}\n\
         Its access key is in {}\n\n\
         Store a file, and read it back (these links work for an hour):\n\n  \
         curl -i -X PUT -H 'Content-Type: text/plain' --data-binary 'Hello, Stowage!' '{put}'\n\n  \
         curl '{get}'\n",
        path.display()
    ))
}
