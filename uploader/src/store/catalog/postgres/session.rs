//! Transactions on one connection.
//!
//! Writers take turns under one lock, as they do in SQLite, so every rule above holds across servers as it stands.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use futures_util::FutureExt as _;
use tokio_postgres::error::SqlState;

use super::choice::Choice;
use super::dial::Link;
use super::driver::{Driver, Failure, in_order};
use super::lookout::Lookout;
use super::options::Purpose;
use super::pipeline::{Pipeline, last_value};
use super::sql::{self, Openings};
use super::values;
use crate::error::Result;
use crate::store::catalog::engine::{Connection, Value, params};

const REPLY_TIMEOUT: Duration = Duration::from_secs(15);
/// A transaction id that every snapshot sees. It stands in where the real one is unknown.
const ALWAYS_VISIBLE: i64 = 1;

pub struct Session {
    pipeline: Pipeline,
    openings: Openings,
    purpose: Purpose,
    /// `None` while the database is still being examined.
    choice: Option<Arc<Choice>>,
    is_writing: bool,
}

impl Session {
    pub fn new(link: Link, driver: Driver, purpose: Purpose, mark: i32) -> Result<Self> {
        let openings = Openings::new(purpose, link.is_pooled, mark);
        let patience = if purpose == Purpose::Serving { REPLY_TIMEOUT } else { Duration::MAX };
        let mut pipeline = Pipeline::new(link, driver, patience);
        openings.session.iter().try_for_each(|settings| pipeline.script(settings))?;
        Ok(Self { pipeline, openings, purpose, choice: None, is_writing: false })
    }

    /// Makes this session's database the one that all others must use.
    pub fn join(&mut self, choice: &Arc<Choice>) -> Result<()> {
        choice.choose(&self.pipeline.link.database)?;
        self.choice = Some(choice.clone());
        if self.purpose == Purpose::Serving {
            self.pipeline.lookout = Some(Lookout::new(choice.clone(), self.pipeline.link.database.clone()));
        }
        Ok(())
    }

    /// Any failure may be the first sign of a failover, unless the connection was given up already.
    fn attempt<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T, Failure>) -> Result<T> {
        let outcome = work(self);
        if outcome.is_err() && self.check_usable().is_ok() {
            self.choice.iter().for_each(|choice| choice.reconsider());
        }
        Ok(outcome?)
    }

    fn check_usable(&self) -> Result<(), Failure> {
        self.pipeline.lookout.as_ref().map_or_else(|| self.check_chosen(), Lookout::check)
    }

    fn check_chosen(&self) -> Result<(), Failure> {
        self.choice.as_ref().map_or(Ok(()), |choice| choice.check(&self.pipeline.link.database))
    }

    fn take_lock(&mut self) -> Result<(), Failure> {
        let has_given_up = self.choice.as_ref().is_some_and(|choice| choice.outages() > 0);
        if let Some(end_predecessor) = self.openings.after_an_outage.take().filter(|_| has_given_up) {
            // A user who may not do that leaves it to the timeout.
            self.pipeline
                .script(&end_predecessor)
                .or_else(|failure| if failure.is_rollback() { Ok(()) } else { Err(failure) })?;
        }
        self.pipeline.open(&self.openings.write);
        match self.pipeline.flush() {
            Err(failure) if failure.is(&SqlState::LOCK_NOT_AVAILABLE) => {
                // If this fails too, the next waiter tries again.
                let _ = self.pipeline.script(&sql::end_abandoned_holder());
                let reason = "another connection keeps the writers' lock; it may be waiting for a synchronous standby";
                Err(Failure::Unfit(reason.to_owned()))
            }
            outcome => outcome,
        }
    }

    fn commit_writes(&mut self) -> Result<(), Failure> {
        self.pipeline.execute(sql::WRITE_SOMETHING, &[])?;
        let id = Cell::new(None);
        let answer = self.pipeline.send(async |client| {
            let note_id = last_value(client, "SELECT txid_current()")
                .map(|text| text.map(|text| id.set(text.and_then(|text| text.parse().ok()))));
            in_order(vec![note_id.boxed_local()], async { Ok(client.batch_execute("COMMIT").await?) }).await
        });
        let outcome = match answer {
            _ if self.pipeline.link.wait_cancelled.load(Ordering::Relaxed) => {
                Err(Failure::Unfit("a commit's wait for its synchronous standby was cancelled".to_owned()))
            }
            Err(silence @ Failure::Silent(_)) => {
                Err(Failure::Unfit(format!("a commit got {silence}; it may be waiting for a synchronous standby")))
            }
            answer => answer.and_then(|()| self.check_chosen()),
        };
        if let Some(choice) = &self.choice {
            let mut unconfirmed = choice.unconfirmed.lock();
            match &outcome {
                // A standby that has this commit has every earlier one.
                Ok(()) => *unconfirmed = None,
                Err(failure) if failure.is_rollback() => {}
                Err(_) => *unconfirmed = Some(id.get().filter(|_| unconfirmed.is_none()).unwrap_or(ALWAYS_VISIBLE)),
            }
        }
        outcome
    }

    fn finds(&mut self, sql: &'static str, params: &[Value]) -> Result<bool> {
        let mut found = false;
        self.query(sql, params, &mut |_| {
            found = true;
            Ok(())
        })?;
        Ok(found)
    }
}

impl Connection for Session {
    fn begin_read(&mut self) -> Result<()> {
        self.check_usable()?;
        self.is_writing = false;
        self.pipeline.open(&self.openings.read);
        Ok(())
    }

    fn begin_write(&mut self) -> Result<()> {
        self.check_usable()?;
        self.is_writing = true;
        self.attempt(Self::take_lock)
    }

    fn commit(&mut self) -> Result<()> {
        self.attempt(
            |session| if session.is_writing { session.commit_writes() } else { session.pipeline.script("COMMIT") },
        )
    }

    fn execute(&mut self, sql: &'static str, params: &[Value]) -> Result<()> {
        self.attempt(|session| session.pipeline.execute(sql, params))
    }

    fn query(
        &mut self,
        sql: &'static str,
        params: &[Value],
        each: &mut dyn FnMut(&[Value]) -> Result<()>,
    ) -> Result<()> {
        self.attempt(|session| session.pipeline.query(sql, params, |row| each(&values::of_row(row)?)))?
    }

    fn has_schema(&mut self) -> Result<bool> {
        self.finds(
            "SELECT 1::bigint FROM pg_tables WHERE tablename = 'stowage_meta' AND schemaname = current_schema",
            &[],
        )
    }

    fn may_create_schema(&mut self) -> Result<bool> {
        self.finds("SELECT 1::bigint WHERE has_schema_privilege(current_schema, 'CREATE')", &[])
    }

    fn create_schema(&mut self, schema: &str) -> Result<()> {
        self.attempt(|session| session.pipeline.script(&sql::schema(schema)))
    }

    fn sees_unconfirmed_commit(&mut self) -> Result<bool> {
        let Some(id) = self.choice.as_ref().and_then(|choice| *choice.unconfirmed.lock()) else { return Ok(false) };
        self.finds(sql::IS_VISIBLE_AND_AWAITS_A_STANDBY, params![id])
    }
}
