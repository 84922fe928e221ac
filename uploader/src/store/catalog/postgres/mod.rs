//! The catalog in a PostgreSQL database that several servers share.
//!
//! `url`, `settings` and `tls` read the connection string. `dial` asks its hosts what they are, `choice` settles on
//! one for all of this process's connections, and `session` runs transactions on it. A `lookout` tells when to stop waiting for that one.

mod choice;
mod dial;
mod driver;
mod lookout;
mod options;
mod pipeline;
mod session;
mod settings;
mod sql;
mod tls;
mod url;
mod values;

use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use self::choice::Choice;
use self::driver::{Driver, unavailable};
pub use self::options::{PostgresOptions, Purpose};
use self::session::Session;
use self::settings::Settings;
use super::engine::{Connection, Engine};
use super::transactions::snapshot;
use crate::error::{Code, Error, Result};

/// How long a starting server waits for a database that is itself starting.
const STARTUP_WAIT: Duration = Duration::from_secs(15);

pub struct Postgres {
    purpose: Purpose,
    /// Marks this process's writing transactions.
    mark: i32,
    choice: Arc<Choice>,
    volume: OnceLock<String>,
}

impl Postgres {
    /// Returns once the database has accepted a connection.
    pub fn reach(options: &PostgresOptions, purpose: Purpose) -> anyhow::Result<Self> {
        let choice = Choice::new(Settings::read(options, purpose)?);
        let engine = Self { purpose, mark: rand::random_range(0..i32::MAX), choice, volume: OnceLock::new() };
        let started = Instant::now();
        loop {
            match engine.open() {
                Err(error) if error.code == Code::ServiceUnavailable && started.elapsed() < STARTUP_WAIT => {
                    tracing::warn!(error = error.to_string(), "waiting for PostgreSQL");
                    std::thread::sleep(Duration::from_secs(1));
                }
                outcome => return Ok(outcome.map(|_| engine)?),
            }
        }
    }

    fn open(&self) -> Result<Session> {
        let driver = Driver::new()?;
        let link = driver.block_on(self.choice.dial())?;
        let mut session = Session::new(link, driver, self.purpose, self.mark)?;
        // The same URL may have come to lead to another database, in which ids mean other things.
        if let Some(volume) = self.volume.get()
            && !snapshot(&mut session, |tx| Ok::<_, Error>(tx.has_schema()? && tx.identity()?.0 == *volume))?
        {
            self.choice.reconsider();
            return Err(unavailable("the database is no longer this volume's catalog"));
        }
        session.join(&self.choice)?;
        Ok(session)
    }
}

impl Engine for Postgres {
    /// A database that once let us in may do so again, whatever it now objects to.
    fn connect(&self) -> Result<Box<dyn Connection>> {
        Ok(Box::new(self.open().map_err(unavailable)?))
    }

    fn bind_to_volume(&self, id: &str) {
        self.volume.get_or_init(|| id.to_owned());
    }

    fn is_shared(&self) -> bool {
        true
    }

    fn has_unconfirmed_commit(&self) -> bool {
        self.choice.unconfirmed.lock().is_some()
    }
}
