//! The one database that all of this process's connections use, so that it reads what it has written.
//!
//! At first, and after any failure, all hosts are asked at once. Of two that claim to be primary the one that was
//! promoted last wins, and the other is never used again.

use std::collections::BTreeMap;
use std::time::Duration;

use futures_util::stream::{self, FuturesUnordered};
use futures_util::{FutureExt as _, StreamExt as _};
use parking_lot::Mutex;
use tokio::time::{Instant, timeout_at};

use super::dial::{Database, Link, dial, resolve};
use super::driver::{Failure, unavailable};
use super::settings::{Host, Settings, Wanted};
use crate::error::{Error, Result};

/// Once one host will do, how long the others have to show that they are better.
const GRACE: Duration = Duration::from_secs(2);

#[derive(Default)]
pub struct Choice {
    state: Mutex<State>,
    /// The id of a transaction that may have committed without reaching a synchronous standby.
    pub unconfirmed: Mutex<Option<i64>>,
}

#[derive(Default)]
struct State {
    chosen: Option<Database>,
    /// Whether nothing has failed since it was chosen.
    is_trusted: bool,
}

impl Choice {
    /// A connection to the chosen database, or to the best one to [`choose`](Self::choose) next.
    pub async fn dial(&self, settings: &Settings) -> Result<Link> {
        let trusted = {
            let state = self.state.lock();
            state.chosen.clone().filter(|_| state.is_trusted)
        };
        if let Some(chosen) = trusted {
            match dial(&chosen.host, settings).await {
                Ok(link) if link.database.instance == chosen.instance => return Ok(link),
                _ => self.reconsider(),
            }
        }
        self.ask_all(settings).await
    }

    pub fn choose(&self, database: &Database) -> Result<(), Failure> {
        let mut state = self.state.lock();
        state.check_not_replaced(database)?;
        if state.chosen.as_ref().is_some_and(|chosen| database.replaces(chosen)) {
            tracing::warn!(host = database.host.label, "moving to a newly promoted PostgreSQL primary");
        }
        *state = State { chosen: Some(database.clone()), is_trusted: true };
        Ok(())
    }

    /// Fails if another database has been chosen since this one.
    pub fn check(&self, database: &Database) -> Result<(), Failure> {
        let holds = self.state.lock().chosen.as_ref().is_some_and(|chosen| chosen.instance == database.instance);
        if holds { Ok(()) } else { Err(Failure::Unfit("another primary has taken over".to_owned())) }
    }

    /// Makes the next connection ask all hosts.
    pub fn reconsider(&self) {
        self.state.lock().is_trusted = false;
    }

    async fn ask_all(&self, settings: &Settings) -> Result<Link> {
        let hosts = settings.hosts.iter().enumerate();
        let mut answers = stream::select_all(hosts.map(|(index, host)| {
            Box::pin(ask(host, settings).flatten_stream().map(move |(address, answer)| ((index, address), answer)))
        }));
        // Both are in the URL's order.
        let (mut links, mut failures) = (BTreeMap::new(), BTreeMap::new());
        let mut deadline = None;
        while let Some((place, answer)) = match deadline {
            Some(deadline) => timeout_at(deadline, answers.next()).await.ok().flatten(),
            None => answers.next().await,
        } {
            match answer.and_then(|link| self.check_fit(&link.database, settings.wanted).map(|()| link)) {
                Ok(link) => {
                    deadline.get_or_insert(Instant::now() + GRACE);
                    links.insert(place, link);
                }
                Err(failure) => drop(failures.insert(place, failure)),
            }
        }
        let better = |best: Link, next: Link| {
            if outranks(&next.database, &best.database, settings.wanted) { next } else { best }
        };
        links.into_values().reduce(better).ok_or_else(|| explain(&failures, &settings.hosts))
    }

    fn check_fit(&self, database: &Database, wanted: Wanted) -> Result<(), Failure> {
        let reason = match wanted {
            Wanted::Primary | Wanted::ReadWrite if database.is_standby => {
                "it is a standby; give the primary, or for verify and backup add target_session_attrs=standby"
            }
            Wanted::ReadWrite if database.is_read_only => "it is read-only",
            Wanted::ReadOnly if !database.is_read_only => "it is not read-only",
            Wanted::Standby if !database.is_standby => "it is not a standby",
            _ => return self.state.lock().check_not_replaced(database),
        };
        Err(Failure::Unfit(reason.to_owned()))
    }
}

impl State {
    fn check_not_replaced(&self, database: &Database) -> Result<(), Failure> {
        if self.chosen.as_ref().is_some_and(|chosen| chosen.replaces(database)) {
            let reason =
                "it is a former primary, and this server has used its successor; to go back, restart the server";
            return Err(Failure::Unfit(reason.to_owned()));
        }
        Ok(())
    }
}

/// The answer of each of the host's addresses, numbered, as they come.
async fn ask(host: &Host, settings: &Settings) -> impl stream::Stream<Item = (usize, Result<Link, Failure>)> {
    let addresses = match resolve(host, settings).await {
        Ok(addresses) => addresses.into_iter().map(Ok).collect(),
        Err(failure) => vec![Err(failure)],
    };
    let dial = move |(index, address): (usize, Result<Host, Failure>)| {
        async move { dial(&address?, settings).await }.map(move |answer| (index, answer))
    };
    addresses.into_iter().enumerate().map(dial).collect::<FuturesUnordered<_>>()
}

fn outranks(next: &Database, best: &Database, wanted: Wanted) -> bool {
    if wanted == Wanted::PreferStandby && (next.is_standby || best.is_standby) {
        return !best.is_standby;
    }
    next.replaces(best) || (best.is_read_only && !next.is_read_only && !best.replaces(next))
}

fn explain(failures: &BTreeMap<(usize, usize), Failure>, hosts: &[Host]) -> Error {
    let line =
        |((host, _), failure): (&(usize, usize), &Failure)| format!("PostgreSQL at {}: {failure}", hosts[*host].label);
    let mut lines: Vec<_> = failures.iter().map(line).collect();
    lines.dedup();
    // A name's IPv6 address often has nothing listening, which is no reason to wait if its other one refuses us.
    let is_refused = |index| failures.iter().any(|((host, _), failure)| *host == index && !failure.may_pass());
    let cause = lines.join("; ");
    if (0..hosts.len()).all(is_refused) { Error::internal(cause) } else { unavailable(cause) }
}
