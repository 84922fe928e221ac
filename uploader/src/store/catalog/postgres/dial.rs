//! Connects to one address, and asks what is there.

use std::future::poll_fn;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use tokio_postgres::config::SslMode;
use tokio_postgres::error::SqlState;
use tokio_postgres::types::Type;
use tokio_postgres::{AsyncMessage, Client};
use tokio_util::task::AbortOnDropHandle;

use super::driver::{Failure, within};
use super::settings::{Host, Settings};

/// An expression that differs between any two databases, and after a restart or a promotion.
pub const INSTANCE: &str = "concat_ws(' ', extract(epoch FROM pg_postmaster_start_time()), pg_is_in_recovery(),
    (SELECT oid FROM pg_database WHERE datname = current_database()))";

pub struct Link {
    pub client: Client,
    pub database: Database,
    /// Whether a pooler may give each transaction to another backend, which other clients use as well.
    pub is_pooled: bool,
    /// Set when a commit stopped waiting for its synchronous standby, of which PostgreSQL only warns.
    pub wait_cancelled: Arc<AtomicBool>,
}

#[derive(Clone)]
pub struct Database {
    pub host: Host,
    /// The value of [`INSTANCE`].
    pub instance: String,
    pub is_standby: bool,
    pub is_read_only: bool,
    /// Unknown on a standby, and where a hosted service withholds it.
    history: Option<History>,
}

#[derive(Clone, Copy)]
struct History {
    /// Shared by a primary and all its standbys.
    system: i64,
    /// Grows with each promotion.
    timeline: i64,
}

impl Database {
    /// Whether this one was promoted to take the place of `other`.
    pub fn replaces(&self, other: &Self) -> bool {
        self.history.zip(other.history).is_some_and(|(a, b)| a.system == b.system && a.timeline > b.timeline)
    }
}

/// The host once for each of its addresses.
pub async fn resolve(host: &Host, settings: &Settings) -> Result<Vec<Host>, Failure> {
    if host.address.is_some() || host.name.starts_with('/') {
        return Ok(vec![host.clone()]);
    }
    within(settings.connect_timeout, async {
        let found = tokio::net::lookup_host((host.name.as_str(), host.port)).await;
        let found = found.map_err(|error| Failure::Unfit(error.to_string()))?;
        Ok(found.map(|address| Host { address: Some(address.ip()), ..host.clone() }).collect())
    })
    .await
}

pub async fn dial(host: &Host, settings: &Settings) -> Result<Link, Failure> {
    let (mode, fallback) = settings.tls.modes(host.address.is_none());
    let may_be_the_mode = |failure: &Failure| {
        failure.is(&SqlState::INVALID_AUTHORIZATION_SPECIFICATION)
            || failure.is(&SqlState::PROTOCOL_VIOLATION)
            || failure.is_refused_tls()
    };
    within(settings.connect_timeout, async {
        match (connect(host, settings, mode).await, fallback) {
            (Err(first), Some(mode)) if may_be_the_mode(&first) => connect(host, settings, mode)
                .await
                // A wrong password, say, shows only in the mode that the database accepts.
                .map_err(|second| if second.is_reported() && !may_be_the_mode(&second) { second } else { first }),
            (outcome, _) => outcome,
        }
    })
    .await
}

async fn connect(host: &Host, settings: &Settings, mode: SslMode) -> Result<Link, Failure> {
    // Only a backend that was started for this very connection has this as its default.
    let first_name = format!("stowage-{:016x}", rand::random::<u64>());
    let mut config = settings.config.clone();
    config.host(&host.name).port(host.port).ssl_mode(mode).application_name(&first_name);
    host.address.map(|address| config.hostaddr(address));
    let (client, mut connection) = config.connect(settings.tls.connector.clone()).await?;

    let wait_cancelled = Arc::new(AtomicBool::new(false));
    let cancelled = wait_cancelled.clone();
    // If this is given up, a pooler would keep the connection for as long as it keeps the question waiting.
    let driving = AbortOnDropHandle::new(tokio::spawn(async move {
        while let Some(Ok(message)) = poll_fn(|context| connection.poll_message(context)).await {
            // The warning has no code of its own, and its text may be translated.
            if matches!(message, AsyncMessage::Notice(notice) if notice.file() == Some("syncrep.c")) {
                cancelled.store(true, Ordering::Relaxed);
            }
        }
    }));

    let question = format!(
        "SELECT {INSTANCE}, pg_is_in_recovery(), current_setting('transaction_read_only') = 'on', reset_val,
            set_config('application_name', $1, false) FROM pg_settings WHERE name = 'application_name'"
    );
    let row = client.query_typed_one(&question, &[(&settings.application_name, Type::TEXT)]).await?;
    let is_standby = row.try_get(1)?;
    let history = if is_standby { None } else { history(&client).await? };
    let database =
        Database { host: host.clone(), instance: row.try_get(0)?, is_standby, is_read_only: row.try_get(2)?, history };
    driving.detach();
    Ok(Link { client, database, is_pooled: row.try_get::<_, &str>(3)? != first_name, wait_cancelled })
}

async fn history(client: &Client) -> Result<Option<History>, Failure> {
    // The name of a log file begins with its timeline.
    const QUESTION: &str =
        "SELECT system_identifier, ('x' || left(pg_walfile_name(pg_current_wal_lsn()), 8))::bit(32)::bigint
        FROM pg_control_system()";
    match client.query_typed_one(QUESTION, &[]).await.map_err(Failure::from) {
        Ok(row) => Ok(Some(History { system: row.try_get(0)?, timeline: row.try_get(1)? })),
        Err(failure) if failure.may_pass() => Err(failure),
        Err(_) => Ok(None),
    }
}
