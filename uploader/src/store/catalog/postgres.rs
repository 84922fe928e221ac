//! The catalog in a PostgreSQL database that several servers share.
//!
//! Writers take turns under one lock, as they do in SQLite, so every rule above holds across servers as
//! it stands. To make a turn short, statements that return nothing travel with the next one that does.

use std::collections::HashMap;
use std::error::Error as _;
use std::pin::pin;
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use bytes::BytesMut;
use futures_util::TryStreamExt as _;
use futures_util::future::{join, join_all};
use tokio::runtime::Runtime;
use tokio_postgres::types::{IsNull, ToSql, Type, to_sql_checked};
use tokio_postgres::{Client, Config, Row, Statement};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::engine::{Connection, Engine, Value};
use super::postgres_url::PostgresOptions;
use super::tx::snapshot;
use crate::error::{Code, Error, Result};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
const REPLY_TIMEOUT: Duration = Duration::from_secs(15);
/// How long a starting server waits for a database that is itself starting.
const STARTUP_PATIENCE: Duration = Duration::from_secs(15);
/// Bounds the memory of held-back statements, some of which carry bodies.
const MOST_HELD_BACK: usize = 128;

/// Every query has an index made for it. A plan made while a table was small must still use it.
const SETTINGS: &str = "
    SET enable_seqscan = off;
    SET enable_bitmapscan = off;
    SET jit = off;
    SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off';";
/// Frees the writers' lock from a server that froze or vanished while holding it.
const SERVING: &str = "SET idle_in_transaction_session_timeout = '10s';";
const MAINTENANCE: &str = "SET idle_in_transaction_session_timeout = 0; SET statement_timeout = 0;";

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// Statements are short, so silence means failure.
    Serving,
    /// Statements go through whole tables, and take as long as they take.
    Maintenance,
}

pub struct Postgres {
    config: Config,
    tls: MakeRustlsConnect,
    purpose: Purpose,
    volume: OnceLock<String>,
}

impl Postgres {
    /// Returns once the database has accepted a connection.
    pub fn reach(options: &PostgresOptions, purpose: Purpose) -> anyhow::Result<Self> {
        let (config, tls) = options.resolve()?;
        let engine = Self { config, tls, purpose, volume: OnceLock::new() };
        let started = Instant::now();
        loop {
            match engine.connect() {
                Err(error) if error.code == Code::ServiceUnavailable && started.elapsed() < STARTUP_PATIENCE => {
                    tracing::warn!(error = error.to_string(), "waiting for PostgreSQL");
                    std::thread::sleep(Duration::from_secs(1));
                }
                outcome => return Ok(outcome.map(|_| engine)?),
            }
        }
    }
}

impl Engine for Postgres {
    fn connect(&self) -> Result<Box<dyn Connection>> {
        // The calling thread drives the socket itself, which spares each statement two thread switches.
        let driver = Driver(Some(tokio::runtime::Builder::new_current_thread().enable_all().build()?));
        let client = driver.run(CONNECT_TIMEOUT, async {
            let (client, connection) = self.config.connect(self.tls.clone()).await?;
            tokio::spawn(connection);
            let purpose_settings = if self.purpose == Purpose::Serving { SERVING } else { MAINTENANCE };
            client.batch_execute(&[SETTINGS, purpose_settings].concat()).await?;
            Ok(client)
        })?;
        let patience = if self.purpose == Purpose::Serving { REPLY_TIMEOUT } else { Duration::MAX };
        let mut session = Session { client, statements: HashMap::new(), held_back: Vec::new(), patience, driver };
        // The same URL may have come to lead to another database, in which ids mean other things.
        if let Some(volume) = self.volume.get()
            && !snapshot(&mut session, |tx| Ok::<_, Error>(tx.has_schema()? && tx.identity()?.0 == *volume))?
        {
            return Err(unavailable("the database is no longer this volume's catalog".to_owned()));
        }
        Ok(Box::new(session))
    }

    fn bind_to_volume(&self, id: &str) {
        self.volume.get_or_init(|| id.to_owned());
    }

    fn is_shared(&self) -> bool {
        true
    }
}

struct Driver(Option<Runtime>);

impl Driver {
    fn run<T>(&self, limit: Duration, work: impl Future<Output = Result<T, tokio_postgres::Error>>) -> Result<T> {
        let runtime = self.0.as_ref().expect("the runtime is taken only on drop");
        match runtime.block_on(async { tokio::time::timeout(limit, work).await }) {
            Ok(outcome) => Ok(outcome?),
            Err(_) => Err(unavailable(format!("PostgreSQL gave no answer in {} s", limit.as_secs()))),
        }
    }
}

impl Drop for Driver {
    /// A plain drop would panic on an async thread.
    fn drop(&mut self) {
        if let Some(runtime) = self.0.take() {
            runtime.shutdown_background();
        }
    }
}

struct Session {
    client: Client,
    statements: HashMap<&'static str, Statement>,
    held_back: Vec<(Statement, Vec<Param>)>,
    patience: Duration,
    driver: Driver,
}

impl Session {
    fn bind(&mut self, sql: &'static str, params: &[Value]) -> Result<(Statement, Vec<Param>)> {
        if !self.statements.contains_key(sql) {
            let statement = self.driver.run(self.patience, self.client.prepare(&sql.replace('?', "$")))?;
            self.statements.insert(sql, statement);
        }
        Ok((self.statements[sql].clone(), params.iter().map(Param::from).collect()))
    }

    /// Sends what was held back and then `last`, all in one round trip.
    fn send<T>(&mut self, last: impl AsyncFnOnce(&Client) -> Result<T, tokio_postgres::Error>) -> Result<T> {
        let held_back = std::mem::take(&mut self.held_back);
        // Each future sends its request when first polled, and they are first polled in order.
        let earlier = held_back.iter().map(|(statement, params)| self.client.execute_raw(statement, params));
        self.driver.run(self.patience, async {
            let (earlier, last) = join(join_all(earlier), last(&self.client)).await;
            earlier.into_iter().try_for_each(|outcome| outcome.map(drop))?;
            last
        })
    }
}

impl Connection for Session {
    fn begin_read(&mut self) -> Result<()> {
        self.execute("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY", &[])
    }

    fn begin_write(&mut self) -> Result<()> {
        // The lock's number spells "Stowage".
        const BEGIN: &str =
            "BEGIN ISOLATION LEVEL READ COMMITTED; SELECT pg_advisory_xact_lock(x'53746f77616765'::bigint)";
        self.send(async |client| client.batch_execute(BEGIN).await)
    }

    fn commit(&mut self) -> Result<()> {
        self.send(async |client| client.batch_execute("COMMIT").await)
    }

    fn execute(&mut self, sql: &'static str, params: &[Value]) -> Result<()> {
        let bound = self.bind(sql, params)?;
        self.held_back.push(bound);
        if self.held_back.len() < MOST_HELD_BACK { Ok(()) } else { self.send(async |_| Ok(())) }
    }

    fn query(
        &mut self,
        sql: &'static str,
        params: &[Value],
        each: &mut dyn FnMut(&[Value]) -> Result<()>,
    ) -> Result<()> {
        let (statement, params) = self.bind(sql, params)?;
        let mut rows = pin!(self.send(async |client| client.query_raw(&statement, &params).await)?);
        while let Some(row) = self.driver.run(self.patience, rows.try_next())? {
            each(&values(&row)?)?;
        }
        Ok(())
    }

    fn has_schema(&mut self) -> Result<bool> {
        const FIND: &str = "SELECT 1 FROM pg_tables WHERE tablename = 'stowage_meta' AND schemaname = current_schema";
        Ok(!self.send(async |client| client.query(FIND, &[]).await)?.is_empty())
    }

    fn create_schema(&mut self, schema: &str) -> Result<()> {
        let schema = schema.replace(" INTEGER", " BIGINT").replace(" BLOB", " BYTEA").replace(" WITHOUT ROWID", "");
        // Bodies are mostly incompressible, and trying costs more than storing them.
        let schema = schema + "ALTER TABLE segments ALTER COLUMN body SET STORAGE EXTERNAL;";
        self.send(async |client| client.batch_execute(&schema).await)
    }
}

fn values(row: &Row) -> Result<Vec<Value<'_>>> {
    let value = |(index, column): (usize, &tokio_postgres::Column)| {
        Ok(match *column.type_() {
            Type::BYTEA => row.try_get::<_, Option<&[u8]>>(index)?.into(),
            _ => row.try_get::<_, Option<i64>>(index)?.into(),
        })
    };
    row.columns().iter().enumerate().map(value).collect()
}

#[derive(Debug)]
enum Param {
    Null,
    Int(i64),
    Bytes(Vec<u8>),
}

impl From<&Value<'_>> for Param {
    fn from(value: &Value) -> Self {
        match *value {
            Value::Null => Self::Null,
            Value::Int(number) => Self::Int(number),
            Value::Bytes(bytes) => Self::Bytes(bytes.to_vec()),
        }
    }
}

impl ToSql for Param {
    fn to_sql(&self, kind: &Type, out: &mut BytesMut) -> Result<IsNull, Box<dyn std::error::Error + Sync + Send>> {
        match self {
            Self::Null => Ok(IsNull::Yes),
            Self::Int(number) => number.to_sql_checked(kind, out),
            Self::Bytes(bytes) => bytes.to_sql_checked(kind, out),
        }
    }

    fn accepts(_: &Type) -> bool {
        true
    }

    to_sql_checked!();
}

fn unavailable(cause: String) -> Error {
    Code::ServiceUnavailable.because("The catalog's database cannot be reached. Try again.").caused_by(cause)
}

impl From<tokio_postgres::Error> for Error {
    fn from(error: tokio_postgres::Error) -> Self {
        // A database error's detail may quote a row, so only its message is kept.
        let cause = match (error.as_db_error(), error.source()) {
            (Some(reported), _) => format!("PostgreSQL: {}", reported.message()),
            (None, Some(source)) => format!("PostgreSQL: {error}: {source}"),
            (None, None) => format!("PostgreSQL: {error}"),
        };
        let lost_contact = error.source().and_then(|source| source.downcast_ref::<std::io::Error>());
        let passing = match error.code().map(|state| &state.code()[..2]) {
            // Connection, read-only standby, rollback, resources, shutdown.
            Some(class) => ["08", "25", "40", "53", "57"].contains(&class),
            // A refused certificate arrives as invalid data.
            None => error.is_closed() || lost_contact.is_some_and(|io| io.kind() != std::io::ErrorKind::InvalidData),
        };
        if passing { unavailable(cause) } else { Self::internal(cause) }
    }
}
