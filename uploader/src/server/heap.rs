//! Hands freed memory back to the kernel when sockets need it.
//!
//! The budget takes a byte of the heap and one of a socket for the same. But the allocator keeps what earlier requests
//! have freed, and no socket can use that.

use std::time::{Duration, Instant};

use crate::budget::Budget;
use crate::platform;

/// Sockets take little more in this time, and the allocator is held up for a small part of it.
const PAUSE: Duration = Duration::from_millis(50);

pub struct Heap {
    next_look: Instant,
}

impl Heap {
    pub fn new() -> Self {
        Self { next_look: Instant::now() }
    }

    /// For each new connection.
    pub fn make_room_for_sockets(&mut self, budget: &Budget) {
        if Instant::now() < self.next_look {
            return;
        }
        if platform::resident_heap().is_some_and(|resident| budget.is_too_much_heap(resident)) {
            platform::trim_heap();
        }
        self.next_look = Instant::now() + PAUSE;
    }
}
