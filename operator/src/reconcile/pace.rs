//! How soon a bucket is looked at again when nothing announces a change.

use std::time::{Duration, Instant};

const SOONEST: Duration = Duration::from_millis(250);
/// Also how often a healthy bucket's usage is refreshed.
const LATEST: Duration = Duration::from_secs(30);

#[derive(Default)]
pub struct Pace {
    goal: (Option<i64>, Option<String>),
    unsettled_since: Option<Instant>,
}

impl Pace {
    /// A new generation or configuration starts the backoff afresh.
    pub fn aim_at(&mut self, generation: Option<i64>, revision: Option<String>) {
        let goal = (generation, revision);
        if goal != self.goal {
            *self = Self { goal, unsettled_since: None };
        }
    }

    pub fn settled(&mut self) {
        self.unsettled_since = None;
    }

    pub fn unsettled(&mut self) {
        self.unsettled_since.get_or_insert_with(Instant::now);
    }

    pub fn delay(&self) -> Duration {
        self.unsettled_since.map_or(LATEST, |since| backoff(since.elapsed()))
    }
}

/// Exponential, by time waited instead of attempts made, so that a burst of events does not use it up.
fn backoff(waited: Duration) -> Duration {
    (waited / 4).clamp(SOONEST, LATEST)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn retries_slow_down_and_start_afresh_for_a_new_goal() {
        let mut pace = Pace::default();
        pace.aim_at(Some(1), None);
        for (waited, delays) in [(0, 0..1), (8, 2..3), (40, 10..11)] {
            pace.unsettled_since = Instant::now().checked_sub(Duration::from_secs(waited));
            pace.aim_at(Some(1), None);
            pace.unsettled();
            assert!(delays.contains(&pace.delay().as_secs()), "after {waited} s");
        }
        pace.aim_at(Some(2), None);
        pace.unsettled();
        assert_eq!(pace.delay().as_secs(), 0);
        assert_eq!(backoff(Duration::from_hours(1)), LATEST);
    }
}
