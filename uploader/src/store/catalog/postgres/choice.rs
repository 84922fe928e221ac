//! The one database that all of this process's connections use, so that it reads what it has written.
//!
//! At first, and after any failure, all hosts are asked at once. Of two that claim to be primary the one that was
//! promoted last wins, and the other is never used again.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::OptionFuture;
use futures_util::stream::{self, FuturesUnordered};
use futures_util::{FutureExt as _, StreamExt as _};
use parking_lot::Mutex;
use tokio::time::{Instant, sleep, sleep_until};

use super::dial::{Database, Link, dial, resolve};
use super::driver::{Failure, unavailable};
use super::settings::{Host, Settings, Wanted};
use crate::error::{Error, Result};

/// Once one host will do, how long the others have to show that they are better.
const GRACE: Duration = Duration::from_secs(2);
/// The same, once the successor of the chosen database has answered. That one itself is likely to stay silent.
const GRACE_AFTER_FAILOVER: Duration = Duration::from_millis(250);
/// While a silent host is waited for, those that would not do are asked again, since one may be promoted meanwhile.
const ASK_AGAIN: Duration = Duration::from_millis(250);

pub struct Choice {
    settings: Settings,
    state: Mutex<State>,
    /// When a connection last began to find out why the database is silent. It holds the lock meanwhile.
    pub last_look: tokio::sync::Mutex<Option<Instant>>,
    /// The id of a transaction that may have committed without reaching a synchronous standby.
    pub unconfirmed: Mutex<Option<i64>>,
}

#[derive(Default)]
struct State {
    chosen: Option<Database>,
    /// Whether nothing has failed since it was chosen.
    is_trusted: bool,
    /// How often all connections were given up, and why last.
    outages: (u64, &'static str),
}

/// A host's place in the URL, and an address's among those of the host.
type Place = (usize, usize);
/// What an address answered. A host that has none has only a failure.
type Answer = (Place, Option<Host>, Result<Link, Failure>);

impl Choice {
    pub fn new(settings: Settings) -> Arc<Self> {
        let (state, last_look, unconfirmed) = Default::default();
        Arc::new(Self { settings, state, last_look, unconfirmed })
    }

    /// A connection to the chosen database, or to the best one to [`choose`](Self::choose) next.
    pub async fn dial(&self) -> Result<Link> {
        let trusted = {
            let state = self.state.lock();
            state.chosen.clone().filter(|_| state.is_trusted)
        };
        if let Some(chosen) = trusted {
            match dial(&chosen.host, &self.settings).await {
                Ok(link) if link.database.instance == chosen.instance => return Ok(link),
                _ => self.reconsider(),
            }
        }
        self.ask_all().await
    }

    pub fn choose(&self, database: &Database) -> Result<(), Failure> {
        let mut state = self.state.lock();
        state.check_not_replaced(database)?;
        if state.chosen.as_ref().is_some_and(|chosen| database.replaces(chosen)) {
            tracing::warn!(host = database.host.label, "moving to a newly promoted PostgreSQL primary");
        }
        (state.chosen, state.is_trusted) = (Some(database.clone()), true);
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

    pub fn outages(&self) -> u64 {
        self.state.lock().outages.0
    }

    /// Gives up every connection that there is.
    pub fn declare_outage(&self, reason: &'static str) {
        let mut state = self.state.lock();
        (state.outages, state.is_trusted) = ((state.outages.0 + 1, reason), false);
    }

    pub fn check_no_outage_since(&self, outages: u64) -> Result<(), Failure> {
        let (count, reason) = self.state.lock().outages;
        if count == outages { Ok(()) } else { Err(Failure::Unfit(reason.to_owned())) }
    }

    /// A connection to the best database that answers.
    pub async fn ask_all(&self) -> Result<Link> {
        let (settings, chosen) = (&self.settings, self.state.lock().chosen.clone());
        let hosts = settings.hosts.iter().enumerate();
        let mut answers =
            stream::select_all(hosts.map(|(index, host)| Box::pin(ask(index, host, settings).flatten_stream())));
        let mut repeats = FuturesUnordered::new();
        // Both are in the URL's order.
        let (mut links, mut failures) = (BTreeMap::new(), BTreeMap::new());
        let mut deadline = None;
        loop {
            let (place, address, answer) = tokio::select! {
                answer = answers.next() => if let Some(answer) = answer { answer } else { break },
                Some(answer) = repeats.next() => answer,
                Some(()) = OptionFuture::from(deadline.map(sleep_until)) => break,
            };
            match answer.and_then(|link| self.check_fit(&link.database, settings.wanted).map(|()| link)) {
                Ok(link) => {
                    let is_successor = chosen.as_ref().is_some_and(|chosen| link.database.replaces(chosen));
                    deadline.get_or_insert(Instant::now() + if is_successor { GRACE_AFTER_FAILOVER } else { GRACE });
                    links.insert(place, link);
                }
                Err(failure) => {
                    if let Some(address) = address.filter(|_| failure.may_pass() && links.is_empty()) {
                        repeats.push(sleep(ASK_AGAIN).then(move |()| ask_address(place, address, settings)));
                    }
                    failures.insert(place, failure);
                }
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

/// The answer of each of the host's addresses, as they come.
async fn ask(index: usize, host: &Host, settings: &Settings) -> impl stream::Stream<Item = Answer> {
    let ask = |(number, address)| ask_address((index, number), address, settings);
    match resolve(host, settings).await {
        Ok(addresses) => addresses.into_iter().enumerate().map(ask).collect::<FuturesUnordered<_>>().left_stream(),
        Err(failure) => stream::iter([((index, 0), None, Err(failure))]).right_stream(),
    }
}

async fn ask_address(place: Place, address: Host, settings: &Settings) -> Answer {
    let answer = dial(&address, settings).await;
    (place, Some(address), answer)
}

fn outranks(next: &Database, best: &Database, wanted: Wanted) -> bool {
    if wanted == Wanted::PreferStandby && (next.is_standby || best.is_standby) {
        return !best.is_standby;
    }
    next.replaces(best) || (best.is_read_only && !next.is_read_only && !best.replaces(next))
}

fn explain(failures: &BTreeMap<Place, Failure>, hosts: &[Host]) -> Error {
    let line = |((host, _), failure): (&Place, &Failure)| format!("PostgreSQL at {}: {failure}", hosts[*host].label);
    let mut lines: Vec<_> = failures.iter().map(line).collect();
    lines.dedup();
    // A name's IPv6 address often has nothing listening, which is no reason to wait if its other one refuses us.
    let is_refused = |index| failures.iter().any(|((host, _), failure)| *host == index && !failure.may_pass());
    let cause = lines.join("; ");
    if (0..hosts.len()).all(is_refused) { Error::internal(cause) } else { unavailable(cause) }
}
