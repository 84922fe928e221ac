//! What one connection, and the request on it, have taken from the budget.

use std::future::poll_fn;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{sleep, timeout};

use super::evictable::{Kind, Notice};
use super::ledger::{Budget, Entry, Ledger, MEMORY_WAIT, MOST_OVERLOADED};
use super::shares::{Amount, Claim, Party, Resource};
use super::{KIB, MIB};
use crate::error::{Code, Error, Result};

/// How much the evicted may still hold while others already use their room.
pub(super) const OVERLAP: usize = 2 * MIB;
/// An evictable connection that holds more has a large head or form.
const ORDINARY_START: usize = 128 * KIB;
/// How many listings of one key read the catalog at once, and how long a further one waits.
const TURNS: usize = 4;
const TURN_WAIT: Duration = Duration::from_secs(10);
/// So those that wait hold only a small part of the memory, and leave enough to those whose turn it is.
const BUDGET_PER_LISTING: usize = 200 * KIB;

pub struct Account {
    budget: Arc<Budget>,
    notice: Arc<Notice>,
    state: Mutex<(Holding, Option<Entry>)>,
    /// The connection is beyond the limit, and is only to be told so.
    pub is_overloaded: bool,
}

#[derive(Clone, Copy, Default)]
struct Holding {
    /// Bytes that outlast a request.
    connection: usize,
    request: usize,
    /// Present while a request is admitted.
    party: Option<Party>,
    is_upload: bool,
    was_signed: bool,
    is_refused: bool,
}

impl Holding {
    fn bytes(self) -> usize {
        self.connection + self.request
    }

    fn kind(self) -> Kind {
        match (self.bytes(), self.was_signed) {
            (0, false) => Kind::Resting,
            (0..=ORDINARY_START, true) if self.is_refused => Kind::Refused,
            (0, true) => Kind::TrustedResting,
            (1..=ORDINARY_START, false) => Kind::Busy,
            (1..=ORDINARY_START, true) => Kind::TrustedBusy,
            _ => Kind::Large,
        }
    }

    fn claim(self, ledger: &Ledger) -> Option<Claim> {
        let memory = self.bytes().min(ledger.shares.largest_claim());
        self.party.map(|party| Claim { party, amount: Amount { requests: 1, uploads: self.is_upload.into(), memory } })
    }
}

impl Account {
    /// For a new connection. `None` if it cannot even be told to try again.
    pub fn open(budget: &Arc<Budget>) -> Option<Self> {
        let is_overloaded = !budget.make_place()?;
        let account = Self { budget: budget.clone(), notice: Arc::default(), state: Mutex::default(), is_overloaded };
        account.end_request(0);
        Some(account)
    }

    pub fn budget(&self) -> &Arc<Budget> {
        &self.budget
    }

    /// Takes `bytes` more for the connection.
    pub async fn hold_for_connection(&self, bytes: usize) -> Result<()> {
        self.request(|holding| holding.connection += bytes).await
    }

    /// Takes `bytes` more for the request, and waits briefly if there is no room.
    pub async fn hold(&self, bytes: usize) -> Result<()> {
        if bytes == 0 { Ok(()) } else { self.request(|holding| holding.request += bytes).await }
    }

    /// For bytes that are in use already, with which a request must not wait.
    pub fn try_hold(&self, bytes: usize) -> Result<()> {
        self.try_exchange(0, bytes)
    }

    /// The same, in the place of `released` bytes.
    pub fn try_exchange(&self, released: usize, bytes: usize) -> Result<()> {
        self.change(|holding| holding.request = holding.request.saturating_sub(released) + bytes, true).map_err(refusal)
    }

    pub fn release(&self, bytes: usize) {
        self.record(|holding| holding.request = holding.request.saturating_sub(bytes));
    }

    /// From here on the request counts as the party's, with `bytes` more, and cannot be evicted.
    pub async fn admit(&self, party: Party, bytes: usize) -> Result<()> {
        let admit = |holding: &mut Holding| {
            (holding.party, holding.was_signed) = (Some(party), party.key.is_some());
            holding.request += bytes;
        };
        self.request(admit).await
    }

    /// Anonymous until the request is admitted.
    pub fn party(&self) -> Party {
        self.state.lock().0.party.unwrap_or_default()
    }

    /// Takes a place among the uploads in flight, and `bytes` for the body.
    pub async fn begin_upload(&self, bytes: usize) -> Result<()> {
        self.request(|holding| (holding.is_upload, holding.request) = (true, holding.request + bytes)).await
    }

    /// Waits behind the party's other listings only, so that those of others are not held up.
    pub async fn turn(&self) -> Result<OwnedSemaphorePermit> {
        let key = self.party().key;
        let turns = {
            let mut all = self.budget.turns.lock();
            all.retain(|_, turns| Arc::strong_count(turns) > 1);
            all.entry(key).or_insert_with(|| Arc::new(Semaphore::new(if key.is_some() { TURNS } else { 1 }))).clone()
        };
        let busy = || Code::SlowDown.because("Too many listings are under way. Try again.");
        // The map holds one reference, and each listing another.
        if Arc::strong_count(&turns) - 1 > self.budget.memory / BUDGET_PER_LISTING {
            return Err(busy());
        }
        timeout(TURN_WAIT, turns.acquire_owned()).await.ok().and_then(Result::ok).ok_or_else(busy)
    }

    /// The request now holds only its answer, of `bytes`. Its work may be done, so this cannot fail.
    pub fn begin_answer(&self, bytes: usize) {
        self.record(|holding| {
            (holding.is_upload, holding.request) = (false, bytes);
            holding.was_signed &= holding.party.is_some();
        });
    }

    /// The answer has been sent, and the connection is left with `bytes`.
    pub fn end_request(&self, bytes: usize) {
        self.record(|holding| {
            *holding = Holding { connection: bytes, request: 0, party: None, is_upload: false, ..*holding }
        });
    }

    /// Lets an evicted connection that has given up all but `bytes` stay, if there is a place to spare.
    pub fn stay(&self, bytes: usize) {
        {
            let (_, entry) = &mut *self.state.lock();
            let mut ledger = self.budget.ledger.lock();
            if self.notice.is_given() && ledger.connections() < self.budget.places(&ledger) + MOST_OVERLOADED {
                ledger.remove(entry.take());
                self.notice.withdraw();
            }
        }
        self.end_request(bytes);
    }

    /// Like [`stay`](Self::stay), for a connection that only waits for its last answer, a refusal.
    pub fn await_refusal(&self, bytes: usize) {
        self.state.lock().0.is_refused = true;
        self.stay(bytes);
    }

    /// Resolves when the connection must close.
    pub async fn evicted(&self) {
        poll_fn(|cx| self.notice.poll(cx)).await;
    }

    async fn request(&self, edit: impl Fn(&mut Holding)) -> Result<()> {
        let before = self.state.lock().0;
        let mut after = before;
        edit(&mut after);
        if after.party.is_none() && after.kind() == Kind::Large && before.kind() != Kind::Large {
            Box::pin(self.budget.give_way()).await;
        }
        let mut pause = Duration::from_millis(2);
        loop {
            match self.change(&edit, true) {
                // Pauses triple, so that a short shortage delays little and a long one wakes few tasks.
                Err(Resource::Memory) if pause < MEMORY_WAIT => Box::pin(sleep(pause)).await,
                outcome => return outcome.map_err(refusal),
            }
            pause *= 3;
        }
    }

    fn record(&self, edit: impl FnOnce(&mut Holding)) {
        let _ = self.change(edit, false);
    }

    fn change(&self, edit: impl FnOnce(&mut Holding), may_refuse: bool) -> Result<(), Resource> {
        let (holding, entry) = &mut *self.state.lock();
        let ledger = &mut *self.budget.ledger.lock();
        let mut wanted = *holding;
        edit(&mut wanted);
        // An evicted connection closes when it next waits. A request that has just come may be admitted before that.
        if self.notice.is_given() {
            match wanted.claim(ledger) {
                Some(claim) if self.budget.lacks(ledger, &claim, Amount::default()).is_none() => self.notice.withdraw(),
                None if wanted.kind() != Kind::Large => {
                    *holding = wanted;
                    return Ok(());
                }
                _ => return Err(Resource::Memory),
            }
        }
        let held = ledger.remove(entry.take());
        let lacking = match wanted.claim(ledger) {
            _ if !may_refuse => None,
            Some(claim) => {
                self.budget.evict_for_large(ledger, &claim, held);
                self.budget.lacks(ledger, &claim, held)
            }
            None => {
                // An ordinary request that has begun does not wait, since it could be evicted meanwhile.
                let may_wait = holding.bytes() == 0 || wanted.kind() == Kind::Large;
                let is_tight = ledger.evictable.bytes() + wanted.bytes() > self.budget.evictable_room(ledger);
                (may_wait && is_tight && ledger.evictable.leaving() > OVERLAP).then_some(Resource::Memory)
            }
        };
        if lacking.is_none() {
            *holding = wanted;
        }

        let claim = holding.claim(ledger).inspect(|claim| ledger.shares.add(claim));
        let own = if claim.is_some() { 0 } else { holding.bytes() };
        // Before it is added, so that a connection never evicts itself.
        ledger.evictable.shrink_to(self.budget.evictable_room(ledger).saturating_sub(own));
        *entry = Some(match claim {
            Some(claim) => Entry::Admitted(claim),
            None => Entry::Evictable(ledger.evictable.add(holding.kind(), own, self.notice.clone())),
        });
        self.budget.note_scarcity(ledger);
        lacking.map_or(Ok(()), Err)
    }
}

impl Drop for Account {
    fn drop(&mut self) {
        let mut ledger = self.budget.ledger.lock();
        ledger.remove(self.state.get_mut().1);
        ledger.overloaded -= usize::from(self.is_overloaded);
        self.budget.note_scarcity(&mut ledger);
        if ledger.connections() == 0 {
            self.budget.last_closed.notify_waiters();
        }
    }
}

fn refusal(lacking: Resource) -> Error {
    Code::SlowDown.because(match lacking {
        Resource::Requests => "Too many requests of this caller are under way. Try again.",
        Resource::Uploads => "Too many uploads are under way. Try again.",
        Resource::Memory => "The server has no memory to spare for this request. Try again.",
    })
}
