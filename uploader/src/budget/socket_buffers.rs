//! The kernel's buffers for connections, which cgroup v2 counts against a container.
//!
//! Left alone the kernel takes in 128 KiB for each connection before anyone reads it, and later megabytes. So under a
//! tight limit every buffer starts narrow enough for all connections to fill theirs, and borrows more as bytes pass.

use foldhash::HashMap;
use parking_lot::Mutex;

use super::shares::Party;
use super::{KIB, MIB};

/// From this limit on the kernel is left to itself.
const ROOMY: usize = 2048 * MIB;
/// Room for one packet.
const NARROWEST: usize = 4 * KIB;
/// What a buffer may borrow as soon as it is used: room for all that TCP sends in its first round trip.
const FIRST_LOAN: usize = 32 * KIB;
/// Later it may have this many times what has passed through it, which keeps ahead of TCP's slow start.
const GROWTH: usize = 8;
/// However many a party has, each may borrow this while there is room.
const SMALLEST_SHARE: usize = 16 * KIB;
/// An ordinary head or form, and the read that ends it.
const SHORT_MESSAGE: usize = 12 * KIB;
/// Long messages of a party with more buffers in use give way to others.
const FEW: usize = 32;

/// `None` if the `limit` has room for the kernel's own sizes.
pub(super) fn narrow_size(limit: usize) -> Option<usize> {
    (limit < ROOMY).then_some((limit / (32 * KIB)).max(NARROWEST))
}

pub struct SocketBuffers {
    /// What each has without a loan.
    pub narrow: usize,
    lendable: usize,
    loans: Mutex<Loans>,
}

#[derive(Default)]
struct Loans {
    bytes: usize,
    debts: HashMap<Debtor, Debt>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Debtor {
    Party(Party),
    /// Connections that have waited for a request. What they keep must not narrow their party's next transfer.
    Resting,
}

#[derive(Default)]
struct Debt {
    bytes: usize,
    /// How many have a loan, or have asked for one.
    buffers: usize,
}

impl SocketBuffers {
    pub(super) fn within(limit: usize) -> Option<Self> {
        Some(Self { narrow: narrow_size(limit)?, lendable: limit / 8, loans: Mutex::default() })
    }

    /// The most that a narrow buffer holds. The kernel lets one packet too many in, and counts whole pages.
    pub(super) fn cost(&self) -> usize {
        self.narrow + (self.narrow / 2).max(NARROWEST)
    }

    pub(super) fn lent(&self) -> usize {
        self.loans.lock().bytes
    }

    pub fn for_input(&self) -> SocketBuffer<'_> {
        SocketBuffer { all: self, size: self.narrow, counted: 0, unproven: 0, debtor: None }
    }

    /// The kernel takes a bufferful and one more write, whether or not the client reads.
    pub fn for_output(&self) -> SocketBuffer<'_> {
        SocketBuffer { all: self, size: self.narrow, counted: 0, unproven: 2, debtor: None }
    }
}

/// The buffer of one connection, in one direction.
pub struct SocketBuffer<'a> {
    all: &'a SocketBuffers,
    size: usize,
    /// Bytes of the present message.
    counted: usize,
    /// How many bufferfuls of those may not have passed yet.
    unproven: usize,
    debtor: Option<Debtor>,
}

impl SocketBuffer<'_> {
    pub fn size(&self) -> usize {
        self.size
    }

    /// Whether it carries a long message, and its party has many buffers in use.
    pub fn is_one_of_many(&self) -> bool {
        let has_many = |debtor| debtor != Debtor::Resting && self.all.loans.lock().debts[&debtor].buffers > FEW;
        self.counted > SHORT_MESSAGE && self.debtor.is_some_and(has_many)
    }

    /// Returns the new size if these `bytes` have earned one, and `party` may borrow it.
    pub fn count(&mut self, bytes: usize, party: impl FnOnce() -> Party) -> Option<usize> {
        let lendable = self.all.lendable;
        self.counted = self.counted.saturating_add(bytes);
        let passed = self.counted.saturating_sub(self.unproven * self.size);
        let earned = passed.saturating_mul(GROWTH).max(FIRST_LOAN).min(lendable / 64);
        if passed == 0 || earned < 2 * self.size {
            return None;
        }
        // Between requests a connection is nobody's, and its loan stays with the last caller.
        let debtor = match (party(), self.debtor) {
            (party, Some(last @ Debtor::Party(_))) if party == Party::default() => last,
            (party, _) => Debtor::Party(party),
        };
        let size = self.size;
        self.borrow(debtor, |debt, free| {
            // A party may hold as much as it leaves free. Equal shares stop short of that, for latecomers' sake.
            let room = free.saturating_sub(debt.bytes) / 2;
            let share = (lendable / 4 / (debt.buffers + 1)).min((lendable / 8 * 3).saturating_sub(debt.bytes));
            let allowed = earned.min(room).min(share.max(SMALLEST_SHARE));
            size << (allowed / size).checked_ilog2().unwrap_or(0)
        })
    }

    pub fn end_message(&mut self) {
        self.counted = 0;
    }

    /// Ends the loan. Returns the new size if there was one.
    pub fn give_back(&mut self) -> Option<usize> {
        let narrow = self.all.narrow;
        self.borrow(Debtor::Resting, |_, _| narrow)
    }

    /// Gives back as little as possible, for input: a client may still fill the window that it was offered, and
    /// what does not fit is lost until it is sent again.
    pub fn rest(&mut self) -> Option<usize> {
        let (size, SocketBuffers { narrow, lendable, .. }) = (self.size, self.all);
        self.borrow(Debtor::Resting, |debt, _| {
            if debt.bytes + size <= lendable / 8 * 3 {
                size
            } else if debt.bytes + FIRST_LOAN <= lendable / 2 {
                size.min(FIRST_LOAN).max(*narrow)
            } else {
                *narrow
            }
        })
    }

    /// Replaces the loan. `size` is told the debtor's other loans, and what is free. Returns the size if it is new.
    fn borrow(&mut self, debtor: Debtor, size: impl FnOnce(&Debt, usize) -> usize) -> Option<usize> {
        let loans = &mut *self.all.loans.lock();
        self.repay(loans);
        let debt = loans.debts.entry(debtor).or_default();
        let before = std::mem::replace(&mut self.size, size(debt, self.all.lendable - loans.bytes));
        self.debtor = Some(debtor);
        (debt.bytes, debt.buffers) = (debt.bytes + self.loan(), debt.buffers + 1);
        loans.bytes += self.loan();
        (self.size != before).then_some(self.size)
    }

    fn loan(&self) -> usize {
        self.size - self.all.narrow
    }

    fn repay(&mut self, loans: &mut Loans) {
        let Some(debtor) = self.debtor.take() else { return };
        loans.bytes -= self.loan();
        let debt = loans.debts.entry(debtor).or_default();
        (debt.bytes, debt.buffers) = (debt.bytes - self.loan(), debt.buffers - 1);
        if debt.buffers == 0 {
            loans.debts.remove(&debtor);
        }
    }
}

impl Drop for SocketBuffer<'_> {
    fn drop(&mut self) {
        self.repay(&mut self.all.loans.lock());
    }
}
