//! Ends the wait for a database that will not answer: its host has gone, or another has taken its place.
//!
//! Either leaves a connection silent, just as a slow statement does. TCP would take many seconds to tell, and as
//! many to try again once the host is back.

use std::io::ErrorKind::{HostUnreachable, NetworkUnreachable};
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt as _;
use futures_util::future::select_ok;
use tokio::net::TcpStream;
use tokio::time::{Instant, sleep, timeout};

use super::choice::Choice;
use super::dial::Database;
use super::driver::Failure;

/// How long a statement goes unanswered before the first look, and between looks.
const INTERVAL: Duration = Duration::from_millis(500);
/// Time for two attempts. The host's kernel answers them, however busy the database is.
const HANDSHAKE: Duration = Duration::from_secs(2);

/// For one connection to the chosen database.
pub struct Lookout {
    choice: Arc<Choice>,
    database: Database,
    /// How many outages there had been when the connection was made.
    outages: u64,
}

impl Lookout {
    pub fn new(choice: Arc<Choice>, database: Database) -> Self {
        Self { outages: choice.outages(), choice, database }
    }

    /// Fails if the connection is no longer worth waiting for.
    pub fn check(&self) -> Result<(), Failure> {
        self.choice.check(&self.database)?;
        self.choice.check_no_outage_since(self.outages)
    }

    /// Resolves when [`check`](Self::check) fails.
    pub async fn alarm(&self) -> Failure {
        loop {
            sleep(INTERVAL).await;
            if self.check().is_ok() {
                self.look().await;
            }
            if let Err(failure) = self.check() {
                return failure;
            }
        }
    }

    /// All connections that wait share one look in each interval, since a database that is only slow needs no more load.
    async fn look(&self) {
        let Ok(mut last) = self.choice.last_look.try_lock() else { return };
        if last.is_some_and(|last| last.elapsed() < INTERVAL) {
            return;
        }
        *last = Some(Instant::now());
        if let Ok((reason, _)) = select_ok([self.silence().boxed_local(), self.successor().boxed_local()]).await {
            self.choice.declare_outage(reason);
        }
    }

    async fn silence(&self) -> Result<&'static str, ()> {
        let address = self.database.host.address.ok_or(())?;
        let handshake = timeout(HANDSHAKE, TcpStream::connect((address, self.database.host.port))).await;
        // Other errors are our own, or those of a database that is shutting down and may still confirm our commit.
        match handshake.map(|outcome| outcome.map_err(|error| error.kind())) {
            Err(_) | Ok(Err(HostUnreachable | NetworkUnreachable)) => Ok("its host does not answer"),
            Ok(_) => Err(()),
        }
    }

    async fn successor(&self) -> Result<&'static str, ()> {
        let (best, ours) = (self.choice.ask_all().await.map_err(drop)?.database, &self.database);
        // Where promotions cannot be seen, another primary may as well be a former one.
        let has_restarted = best.host == ours.host && best.instance != ours.instance;
        (best.replaces(ours) || has_restarted)
            .then_some("it has restarted, or another primary has taken over")
            .ok_or(())
    }
}
