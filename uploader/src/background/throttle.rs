//! Keeps a failure that lasts from filling the log.

use std::time::{Duration, Instant};

use parking_lot::Mutex;

pub(super) struct Throttle {
    period: Duration,
    last: Mutex<Option<Instant>>,
}

impl Throttle {
    pub fn once_in(period: Duration) -> Self {
        Self { period, last: Mutex::new(None) }
    }

    pub fn allows(&self) -> bool {
        let mut last = self.last.lock();
        let allows = last.is_none_or(|last| last.elapsed() >= self.period);
        if allows {
            *last = Some(Instant::now());
        }
        allows
    }
}
