//! Sends statements. Those that return nothing travel with the next one that does, to make a writer's turn short.

use std::collections::HashMap;
use std::pin::pin;
use std::time::Duration;

use futures_util::{FutureExt as _, TryStreamExt as _};
use tokio_postgres::{Client, Row, RowStream, SimpleQueryMessage, Statement};

use super::dial::Link;
use super::driver::{Driver, Failure, Request, in_order, within};
use super::lookout::Lookout;
use super::values::Param;
use crate::store::catalog::engine::Value;

/// Bounds the memory of held-back statements, some of which carry bodies.
const MOST_HELD_BACK: usize = 128;

pub struct Pipeline {
    pub link: Link,
    pub lookout: Option<Lookout>,
    prepared: HashMap<&'static str, Statement>,
    opening: Option<String>,
    held_back: Vec<Bound>,
    patience: Duration,
    driver: Driver,
}

enum Bound {
    Prepared(Statement, Vec<Param>),
    /// The library names statements s0, s1 and so on. On a shared backend that may be another client's.
    Unnamed(String, Vec<Param>),
}

impl Pipeline {
    pub fn new(link: Link, driver: Driver, patience: Duration) -> Self {
        Self { link, lookout: None, prepared: HashMap::new(), opening: None, held_back: Vec::new(), patience, driver }
    }

    /// Holds back the start of a transaction.
    pub fn open(&mut self, opening: &str) {
        self.opening = Some(opening.to_owned());
    }

    pub fn execute(&mut self, sql: &'static str, params: &[Value]) -> Result<(), Failure> {
        let bound = self.bind(sql, params)?;
        self.held_back.push(bound);
        if self.held_back.len() < MOST_HELD_BACK { Ok(()) } else { self.flush() }
    }

    /// Hands over rows until `each` fails, and returns that failure inside.
    pub fn query<E>(
        &mut self,
        sql: &'static str,
        params: &[Value],
        mut each: impl FnMut(&Row) -> Result<(), E>,
    ) -> Result<Result<(), E>, Failure> {
        let bound = self.bind(sql, params)?;
        let mut rows = pin!(self.send(async |client| bound.query(client).await)?);
        while let Some(row) = self.run(async { Ok(rows.try_next().await?) })? {
            if let Err(error) = each(&row) {
                return Ok(Err(error));
            }
        }
        Ok(Ok(()))
    }

    /// Sends statements that have no parameters.
    pub fn script(&mut self, sql: &str) -> Result<(), Failure> {
        self.send(async |client| Ok(client.batch_execute(sql).await?))
    }

    pub fn flush(&mut self) -> Result<(), Failure> {
        self.send(async |_| Ok(()))
    }

    /// Sends what was held back and then `last`, all in one round trip.
    pub fn send<T>(&mut self, last: impl AsyncFnOnce(&Client) -> Result<T, Failure>) -> Result<T, Failure> {
        let (opening, held_back) = (self.opening.take(), std::mem::take(&mut self.held_back));
        let client = &self.link.client;
        let opening = opening.iter().map(|opening| begin(&self.link, opening).boxed_local());
        let earlier: Vec<Request> =
            opening.chain(held_back.iter().map(|bound| bound.execute(client).boxed_local())).collect();
        self.run(in_order(earlier, last(client)))
    }

    fn bind(&mut self, sql: &'static str, params: &[Value]) -> Result<Bound, Failure> {
        let params = params.iter().map(Param::from).collect();
        if self.link.is_pooled {
            return Ok(Bound::Unnamed(sql.replace('?', "$"), params));
        }
        if !self.prepared.contains_key(sql) {
            let statement = self.run(async { Ok(self.link.client.prepare(&sql.replace('?', "$")).await?) })?;
            self.prepared.insert(sql, statement);
        }
        Ok(Bound::Prepared(self.prepared[sql].clone(), params))
    }

    fn run<T>(&self, work: impl Future<Output = Result<T, Failure>>) -> Result<T, Failure> {
        self.driver.block_on(within(self.patience, async {
            tokio::select! {
                biased;
                outcome = work => outcome,
                // Made only if there is a wait, and boxed for its size.
                Some(failure) = async { Some(Box::pin(self.lookout.as_ref()?.alarm()).await) } => Err(failure),
            }
        }))
    }
}

async fn begin(link: &Link, opening: &str) -> Result<(), Failure> {
    let named = last_value(&link.client, opening).await?;
    if link.is_pooled && named.as_ref() != Some(&link.database.instance) {
        return Err(Failure::Unfit("the pooler now leads to another database".to_owned()));
    }
    Ok(())
}

/// The first column of the last row that `sql` returns.
pub async fn last_value(client: &Client, sql: &str) -> Result<Option<String>, Failure> {
    Ok(client.simple_query(sql).await?.iter().rev().find_map(|message| match message {
        SimpleQueryMessage::Row(row) => row.get(0).map(str::to_owned),
        _ => None,
    }))
}

impl Bound {
    async fn query(&self, client: &Client) -> Result<RowStream, Failure> {
        Ok(match self {
            Self::Prepared(statement, params) => client.query_raw(statement, params).await?,
            Self::Unnamed(sql, params) => client.query_typed_raw(sql, params.iter().map(Param::typed)).await?,
        })
    }

    async fn execute(&self, client: &Client) -> Result<(), Failure> {
        let mut rows = pin!(self.query(client).await?);
        while rows.try_next().await?.is_some() {}
        Ok(())
    }
}
