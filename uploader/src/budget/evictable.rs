//! The connections that have no admitted request: new, idle, closing, or still saying who they are.
//!
//! Refusing newcomers when these have used up their room would shut out signed callers too, who look the same until
//! their signature is checked. So the one that has been still for longest is closed instead, from whichever kind
//! holds the most.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll};

use futures_util::task::AtomicWaker;
use prometheus_client::metrics::counter::Counter;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// Holds more than an ordinary request needs.
    Large,
    Busy,
    /// Holds no memory, only a place.
    Resting,
    /// The same two, after a signed request.
    TrustedBusy,
    TrustedResting,
    /// Waits for the refusal of a signed request. A greedy key has thousands, which must not push out the served.
    Refused,
}

/// Tells a connection that it must close.
#[derive(Default)]
pub struct Notice {
    given: AtomicBool,
    task: AtomicWaker,
}

impl Notice {
    pub fn is_given(&self) -> bool {
        self.given.load(Ordering::Acquire)
    }

    pub fn withdraw(&self) {
        self.given.store(false, Ordering::Release);
    }

    pub fn poll(&self, cx: &Context) -> Poll<()> {
        self.task.register(cx.waker());
        if self.is_given() { Poll::Ready(()) } else { Poll::Pending }
    }
}

#[derive(Clone, Copy)]
pub struct Ticket {
    kind: Kind,
    number: u64,
    bytes: usize,
}

#[derive(Default)]
struct Queue {
    /// The oldest first.
    connections: BTreeMap<u64, (usize, Arc<Notice>)>,
    bytes: usize,
}

pub struct Evictable {
    /// One for each [`Kind`].
    queues: [Queue; 6],
    next_number: u64,
    /// What those hold that were evicted and have not closed yet.
    leaving: usize,
    /// How many they are.
    leavers: usize,
    evictions: Counter,
}

impl Evictable {
    pub fn new(evictions: Counter) -> Self {
        Self { queues: Default::default(), next_number: 0, leaving: 0, leavers: 0, evictions }
    }

    pub fn count(&self) -> usize {
        self.queues.iter().map(|queue| queue.connections.len()).sum()
    }

    pub fn bytes(&self) -> usize {
        self.queues.iter().map(|queue| queue.bytes).sum::<usize>() + self.leaving
    }

    pub fn leaving(&self) -> usize {
        self.leaving
    }

    pub fn leavers(&self) -> usize {
        self.leavers
    }

    pub fn add(&mut self, kind: Kind, bytes: usize, notice: Arc<Notice>) -> Ticket {
        self.next_number += 1;
        let queue = &mut self.queues[kind as usize];
        queue.connections.insert(self.next_number, (bytes, notice));
        queue.bytes += bytes;
        Ticket { kind, number: self.next_number, bytes }
    }

    pub fn remove(&mut self, ticket: Ticket) {
        let queue = &mut self.queues[ticket.kind as usize];
        if queue.connections.remove(&ticket.number).is_some() {
            queue.bytes -= ticket.bytes;
        } else {
            self.leaving -= ticket.bytes;
            self.leavers -= 1;
        }
    }

    /// Evicts until those that stay hold at most `room`.
    pub fn shrink_to(&mut self, room: usize) {
        while self.bytes() - self.leaving > room && self.evict(|queue| queue.bytes) {}
    }

    pub fn evict_for_place(&mut self) -> bool {
        self.evict(|queue| queue.connections.len())
    }

    /// Leaves `spared` of each kind.
    pub fn evict_resting(&mut self, spared: usize) -> bool {
        let mut kinds = [Kind::Resting as usize, Kind::TrustedResting as usize].into_iter();
        kinds.find(|kind| self.queues[*kind].connections.len() > spared).is_some_and(|kind| self.evict_oldest(kind))
    }

    fn evict(&mut self, weight: fn(&Queue) -> usize) -> bool {
        let kind = (0..self.queues.len()).max_by_key(|kind| weight(&self.queues[*kind]));
        kind.is_some_and(|kind| self.evict_oldest(kind))
    }

    fn evict_oldest(&mut self, kind: usize) -> bool {
        let queue = &mut self.queues[kind];
        let Some((_, (bytes, notice))) = queue.connections.pop_first() else { return false };
        queue.bytes -= bytes;
        self.leaving += bytes;
        self.leavers += 1;
        notice.given.store(true, Ordering::Release);
        notice.task.wake();
        self.evictions.inc();
        true
    }
}
