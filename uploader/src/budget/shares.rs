//! What admitted requests hold, by who asked.
//!
//! No caller has a fixed share. Each may hold a multiple of what is still free, so one alone gets nearly all, and
//! however many are greedy, some is left for one that holds little.

use std::hash::{BuildHasher as _, RandomState};
use std::sync::LazyLock;

use foldhash::HashMap;

use super::KIB;

/// A key alone gets fifteen sixteenths. Every other group gets half.
const KEY_MULTIPLE: usize = 15;
/// A request that holds more is large.
const ORDINARY: usize = 256 * KIB;

/// Who a request is for. The default is a caller without a credential.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Party {
    pub(super) key: Option<u64>,
    link: Option<u64>,
}

impl Party {
    /// `link` tells a signed URL or form from the key's others, since those are handed to strangers.
    pub fn new(key_id: Option<&str>, link: Option<&str>) -> Self {
        static HASHER: LazyLock<RandomState> = LazyLock::new(RandomState::new);
        Self { key: key_id.map(|id| HASHER.hash_one(id)), link: link.map(|link| HASHER.hash_one((key_id, link))) }
    }

    /// What tells apart the parties that strangers can be. `None` for a key's own requests.
    pub fn link_or_anonymous(self) -> Option<u64> {
        if self.key.is_some() { self.link } else { Some(0) }
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Amount {
    pub requests: usize,
    pub uploads: usize,
    pub memory: usize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Resource {
    Requests,
    Uploads,
    Memory,
}

impl Amount {
    fn of(self, resource: Resource) -> usize {
        match resource {
            Resource::Requests => self.requests,
            Resource::Uploads => self.uploads,
            Resource::Memory => self.memory,
        }
    }

    fn combine(&mut self, other: Self, by: fn(usize, usize) -> usize) {
        self.requests = by(self.requests, other.requests);
        self.uploads = by(self.uploads, other.uploads);
        self.memory = by(self.memory, other.memory);
    }
}

/// What one request holds.
#[derive(Clone, Copy)]
pub struct Claim {
    pub party: Party,
    pub amount: Amount,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Group {
    Anonymous,
    Key(u64),
    Link(u64),
    /// The large requests of a key, or of anonymous callers.
    Large(Option<u64>),
}

impl Claim {
    fn groups(&self) -> impl Iterator<Item = Group> {
        let Party { key, link } = self.party;
        let large = (self.amount.memory > ORDINARY).then_some(Group::Large(key));
        [Some(key.map_or(Group::Anonymous, Group::Key)), link.map(Group::Link), large].into_iter().flatten()
    }
}

pub struct Shares {
    total: Amount,
    used: Amount,
    groups: HashMap<Group, Amount>,
}

impl Shares {
    pub fn new(total: Amount) -> Self {
        Self { total, used: Amount::default(), groups: HashMap::default() }
    }

    pub fn used(&self) -> Amount {
        self.used
    }

    /// No request counts for more, or under a low limit the largest could never pass.
    pub fn largest_claim(&self) -> usize {
        self.total.memory / 3
    }

    /// What stands in the way of `new`, which would replace a claim of `old` that has been removed. Of the memory,
    /// `sockets` is taken too.
    pub fn lacks(&self, new: &Claim, old: Amount, sockets: usize) -> Option<Resource> {
        let used = Amount { memory: self.used.memory + sockets, ..self.used };
        [Resource::Uploads, Resource::Requests, Resource::Memory].into_iter().find(|&resource| {
            let wanted = new.amount.of(resource);
            if wanted <= old.of(resource) {
                return false;
            }
            let left = self.total.of(resource).checked_sub(used.of(resource) + wanted);
            // Counted before the last unit is taken, so that the last one can be had.
            let fits = |group| {
                let held = self.groups.get(&group).map_or(0, |held| held.of(resource));
                let multiple = if matches!(group, Group::Key(_)) { KEY_MULTIPLE } else { 1 };
                left.is_some_and(|left| held + wanted - 1 <= multiple.saturating_mul(left + 1))
            };
            // Otherwise requests that wait behind a large one could hold what it needs, and none would get through.
            if resource == Resource::Memory && self.is_first_large(new) {
                return !fits(Group::Large(new.party.key));
            }
            !new.groups().all(fits)
        })
    }

    /// Whether `new` would be its key's only large request.
    pub fn is_first_large(&self, new: &Claim) -> bool {
        new.amount.memory > ORDINARY && !self.groups.contains_key(&Group::Large(new.party.key))
    }

    pub fn add(&mut self, claim: &Claim) {
        self.count(claim, usize::saturating_add);
    }

    pub fn remove(&mut self, claim: &Claim) {
        self.count(claim, usize::saturating_sub);
    }

    fn count(&mut self, claim: &Claim, by: fn(usize, usize) -> usize) {
        self.used.combine(claim.amount, by);
        for group in claim.groups() {
            let held = self.groups.entry(group).or_default();
            held.combine(claim.amount, by);
            if held.requests == 0 {
                self.groups.remove(&group);
            }
        }
    }
}
