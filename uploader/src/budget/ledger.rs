//! What all connections hold together, and how much room that leaves.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use prometheus_client::metrics::counter::Counter;
use tokio::sync::{Notify, Semaphore};

use super::evictable::{Evictable, Ticket};
use super::shares::{Amount, Claim, Resource, Shares};
use super::socket_buffers::{self, SocketBuffers};
use super::{KIB, MIB, limit};

/// What a connection costs at rest: its task, and its socket in the kernel.
const SOCKET: usize = 7 * KIB;
/// However short memory is, so many connections may be there beside the admitted ones.
const FEWEST_EVICTABLE: usize = 256;
/// Connections beyond the limit are accepted only to be told so, and this many of them at a time.
pub(super) const MOST_OVERLOADED: usize = 256;
/// So many evictable connections are never closed for a new one's place: they may be just about to ask.
const SPARED: usize = 16;
/// Admitted requests cannot take this much, so that further callers can always say who they are.
pub(super) const KEPT_FOR_EVICTABLE: usize = 4 * MIB;
/// Sockets leave this much. A greedy key leaves more, and so does not push out connections, which would come back.
const NEXT_REQUESTS: usize = MIB;
/// Accepting pauses while the evicted hold more than a few ordinary requests would, and at most for this long.
const CAUGHT_UP: usize = 128 * KIB;
const LONGEST_CATCH_UP: Duration = Duration::from_millis(100);
/// How long a request waits for memory.
pub(super) const MEMORY_WAIT: Duration = Duration::from_secs(2);
/// Refusals cost nothing to provoke again. Beyond a burst they are spaced out, and none waits longer than this.
const REFUSAL_BURST: Duration = Duration::from_millis(250);
pub(super) const LONGEST_REFUSAL_DELAY: Duration = Duration::from_secs(10);

#[derive(Clone, Copy)]
pub struct Limits {
    pub connections: usize,
    pub uploads: usize,
    /// What the whole process may use, if anything bounds it.
    pub memory: Option<usize>,
}

impl Limits {
    pub fn assumed_memory(self) -> usize {
        self.memory.unwrap_or(limit::ASSUMED_LIMIT)
    }

    /// The size that sockets' buffers begin with, unless that is left to the kernel.
    pub fn narrow_buffers(self) -> Option<usize> {
        self.memory.and_then(socket_buffers::narrow_size)
    }
}

pub struct Budget {
    connections: usize,
    pub(super) memory: usize,
    pub(super) ledger: Mutex<Ledger>,
    /// Lets costly work for unknown callers through one at a time.
    low_priority: Semaphore,
    /// Each key's turns at listing.
    pub(super) turns: Mutex<HashMap<Option<u64>, Arc<Semaphore>>>,
    /// When the refusals so far will all have been sent: those to unknown callers, and those to signed ones.
    pub(super) refusals_due: [Mutex<Instant>; 2],
    on_scarcity: Box<dyn Fn(bool) + Send + Sync>,
    pub(super) last_closed: Notify,
    pub evictions: Counter,
    pub socket_buffers: Option<SocketBuffers>,
}

pub(super) struct Ledger {
    pub(super) shares: Shares,
    pub(super) evictable: Evictable,
    pub(super) overloaded: usize,
    is_scarce: bool,
    /// What an evictable connection's socket may hold. The admitted are too few to be charged for it.
    unread: usize,
}

/// How a holding stands in the ledger.
#[derive(Clone, Copy)]
pub(super) enum Entry {
    Evictable(Ticket),
    Admitted(Claim),
}

/// What is in use at one moment.
pub struct Load {
    pub connections: usize,
    pub uploads: usize,
    pub memory: usize,
    pub memory_budget: usize,
}

impl Budget {
    /// `on_scarcity` hears when memory that only adds speed must be given up, and when it may be used again.
    pub fn new(limits: Limits, on_scarcity: impl Fn(bool) + Send + Sync + 'static) -> Arc<Self> {
        let (memory, evictions) = (limit::budget_within(limits.assumed_memory()), Counter::default());
        let socket_buffers = limits.memory.and_then(SocketBuffers::within);
        let total =
            Amount { requests: limits.connections, uploads: limits.uploads, memory: memory - KEPT_FOR_EVICTABLE };
        let ledger = Ledger {
            shares: Shares::new(total),
            evictable: Evictable::new(evictions.clone()),
            overloaded: 0,
            is_scarce: false,
            unread: socket_buffers.as_ref().map_or(0, SocketBuffers::cost),
        };
        Arc::new(Self {
            connections: limits.connections,
            memory,
            ledger: Mutex::new(ledger),
            low_priority: Semaphore::new(1),
            turns: Mutex::default(),
            refusals_due: [Instant::now(); 2].map(Mutex::new),
            on_scarcity: Box::new(on_scarcity),
            last_closed: Notify::new(),
            evictions,
            socket_buffers,
        })
    }

    /// Whether a new connection is within the limit. `None` if it cannot even be told to try again.
    pub(super) fn make_place(&self) -> Option<bool> {
        let mut ledger = self.ledger.lock();
        let has_place = ledger.connections() < self.places(&ledger)
            || ledger.evictable.count() > ledger.overloaded + SPARED && ledger.evictable.evict_for_place();
        if !has_place && ledger.overloaded == MOST_OVERLOADED {
            return None;
        }
        ledger.overloaded += usize::from(!has_place);
        Some(has_place)
    }

    pub fn load(&self) -> Load {
        let ledger = self.ledger.lock();
        Load {
            connections: ledger.connections(),
            uploads: ledger.shares.used().uploads,
            memory: ledger.firm_bytes() + ledger.evictable.bytes(),
            memory_budget: self.memory,
        }
    }

    /// Returns once no connection is open. One that has been told to close no longer counts.
    pub async fn all_closed(&self) {
        loop {
            let closed = self.last_closed.notified();
            if self.ledger.lock().connections() == 0 {
                return;
            }
            closed.await;
        }
    }

    /// Returns once every other task that is ready has run, and to one caller at a time. A flood of such callers then
    /// delays an ordinary request by the work of one, not of all.
    pub async fn give_way(&self) {
        let _alone = tokio::time::timeout(5 * MEMORY_WAIT, self.low_priority.acquire()).await;
        tokio::task::yield_now().await;
    }

    /// Returns once the evicted have let go of their memory, or soon if they do not. Newcomers then evict no faster
    /// than tasks run, and a request that takes several reads is admitted before its turn to be evicted comes.
    pub async fn catch_up(&self) {
        tokio::task::yield_now().await;
        let deadline = tokio::time::Instant::now() + LONGEST_CATCH_UP;
        while self.ledger.lock().evictable.leaving() > CAUGHT_UP && tokio::time::Instant::now() < deadline {
            tokio::time::sleep(Duration::from_millis(1)).await;
        }
    }

    /// How long a refusal must wait, so that callers who come straight back cannot keep the server busy.
    pub fn refusal_delay(&self, is_signed: bool, received: u64) -> Duration {
        let (mut due, now) = (self.refusals_due[usize::from(is_signed)].lock(), Instant::now());
        let spacing = Duration::from_millis(2 + (received >> 17).min(8));
        *due = ((*due).max(now) + spacing).min(now + REFUSAL_BURST + LONGEST_REFUSAL_DELAY);
        due.saturating_duration_since(now + REFUSAL_BURST)
    }

    /// Whether a process that has `resident` bytes leaves too little to the kernel, for its sockets and its files.
    pub fn is_too_much_heap(&self, resident: usize) -> bool {
        let lent = self.socket_buffers.as_ref().map_or(0, SocketBuffers::lent);
        resident + lent + self.ledger.lock().socket_bytes() > self.memory + limit::PROGRAM / 2
    }

    pub fn is_scarce(&self) -> bool {
        self.ledger.lock().is_scarce
    }

    /// The two thresholds lie apart, so that buffers are not freed and made again in turn.
    pub(super) fn note_scarcity(&self, ledger: &mut Ledger) {
        let threshold = if ledger.is_scarce { self.memory / 3 } else { self.memory / 2 };
        let is_scarce = ledger.firm_bytes() + ledger.evictable.bytes() > threshold;
        if std::mem::replace(&mut ledger.is_scarce, is_scarce) != is_scarce {
            (self.on_scarcity)(is_scarce);
        }
    }

    /// How many connections there may be now.
    pub(super) fn places(&self, ledger: &Ledger) -> usize {
        let used = ledger.shares.used();
        let room = self.memory.saturating_sub(NEXT_REQUESTS + KEPT_FOR_EVICTABLE + used.memory);
        let evictable = room.saturating_sub(used.requests * SOCKET) / ledger.evictable_socket();
        (used.requests + evictable.max(FEWEST_EVICTABLE)).min(self.connections)
    }

    /// What stands in the way of `claim`, which would replace one of `held`.
    pub(super) fn lacks(&self, ledger: &Ledger, claim: &Claim, held: Amount) -> Option<Resource> {
        // Those that stay beyond the places, to be told so, must not take what is left for the next requests.
        let beyond = ledger.connections().saturating_sub(self.places(ledger)).min(MOST_OVERLOADED);
        ledger.shares.lacks(claim, held, ledger.socket_bytes().saturating_sub(beyond * ledger.evictable_socket()))
    }

    /// Otherwise idle connections, with what their sockets may hold, would keep the largest requests out for ever.
    pub(super) fn evict_for_large(&self, ledger: &mut Ledger, claim: &Claim, held: Amount) {
        let without_buffers = ledger.connections() * SOCKET;
        if ledger.shares.is_first_large(claim) && ledger.shares.lacks(claim, held, without_buffers).is_none() {
            while self.lacks(ledger, claim, held).is_some() && ledger.evictable.evict_resting(FEWEST_EVICTABLE) {}
        }
    }

    /// The most that evictable connections may hold now.
    pub(super) fn evictable_room(&self, ledger: &Ledger) -> usize {
        let closing_sockets = ledger.evictable.leavers() * ledger.evictable_socket();
        let free = self.memory.saturating_sub(ledger.firm_bytes() + closing_sockets);
        // In a flood their buffers turn over so fast that a fifth is lost in gaps, too small to hand back.
        (self.memory / 2).min(free - free / 5).max(KEPT_FOR_EVICTABLE)
    }
}

impl Ledger {
    /// Returns what the entry held of the shares.
    pub(super) fn remove(&mut self, entry: Option<Entry>) -> Amount {
        match entry {
            Some(Entry::Admitted(claim)) => {
                self.shares.remove(&claim);
                return claim.amount;
            }
            Some(Entry::Evictable(ticket)) => self.evictable.remove(ticket),
            None => {}
        }
        Amount::default()
    }

    pub(super) fn connections(&self) -> usize {
        self.evictable.count() + self.shares.used().requests
    }

    pub(super) fn socket_bytes(&self) -> usize {
        self.connections() * SOCKET + self.evictable.count() * self.unread
    }

    /// What the socket of one evictable connection costs.
    fn evictable_socket(&self) -> usize {
        SOCKET + self.unread
    }

    /// All but the buffers of evictable connections.
    fn firm_bytes(&self) -> usize {
        self.shares.used().memory + self.socket_bytes()
    }
}
