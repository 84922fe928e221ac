//! Ends the wait for a database that will not answer: its host has gone, or another has taken its place.
//!
//! Either leaves a connection silent, just as a slow statement does. TCP would take many seconds to tell, and as
//! many to try again once the host is back.

use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt as _;
use futures_util::future::select_ok;
use tokio::net::TcpStream;
use tokio::time::{sleep, timeout};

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

    /// Resolves when [`check`](Self::check) fails. Of all connections that wait, one at a time looks for a reason.
    pub async fn alarm(&self) -> Failure {
        loop {
            sleep(INTERVAL).await;
            if self.check().is_ok()
                && let Ok(_turn) = self.choice.looking.try_lock()
                && let Ok((reason, _)) = select_ok([self.silence().boxed_local(), self.successor().boxed_local()]).await
            {
                self.choice.declare_outage(reason);
            }
            if let Err(failure) = self.check() {
                return failure;
            }
        }
    }

    async fn silence(&self) -> Result<&'static str, ()> {
        let address = self.database.host.address.ok_or(())?;
        match timeout(HANDSHAKE, TcpStream::connect((address, self.database.host.port))).await {
            // A database that is shutting down refuses newcomers, and may still confirm our commit.
            Ok(Ok(_)) => Err(()),
            Ok(Err(error)) if error.kind() == std::io::ErrorKind::ConnectionRefused => Err(()),
            _ => Ok("its host does not answer"),
        }
    }

    async fn successor(&self) -> Result<&'static str, ()> {
        let best = self.choice.ask_all().await.map_err(drop)?.database;
        (best.instance != self.database.instance)
            .then_some("it has restarted, or another primary has taken over")
            .ok_or(())
    }
}
