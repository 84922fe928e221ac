//! How soon a bucket is looked at again when nothing announces a change, and how often its usage is written.

use std::time::{Duration, Instant};

const SOONEST: Duration = Duration::from_millis(250);
/// Also how often a healthy bucket's usage is refreshed.
const LATEST: Duration = Duration::from_secs(30);

#[derive(Default)]
pub struct Schedule {
    goal: (Option<i64>, Option<String>),
    unsettled_since: Option<Instant>,
    /// When the status was last written, and the fingerprint of the resource's annotations then.
    written: Option<(Instant, String)>,
}

impl Schedule {
    /// A new generation or configuration starts the backoff afresh.
    pub fn set_goal(&mut self, generation: Option<i64>, revision: Option<String>) {
        let goal = (generation, revision);
        if goal != self.goal {
            (self.goal, self.unsettled_since) = (goal, None);
        }
    }

    pub fn settled(&mut self) {
        self.unsettled_since = None;
    }

    pub fn unsettled(&mut self) {
        self.unsettled_since.get_or_insert_with(Instant::now);
    }

    /// How long the bucket has been unsettled.
    pub fn waited(&self) -> Duration {
        self.unsettled_since.map(|since| since.elapsed()).unwrap_or_default()
    }

    pub fn wrote_status(&mut self, annotations: String) {
        self.written = Some((Instant::now(), annotations));
    }

    /// Each write brings another pass, which under load would find new figures. Annotating the resource asks for them.
    pub fn is_usage_due(&self, annotations: &str) -> bool {
        self.written.as_ref().is_none_or(|(at, then)| at.elapsed() >= LATEST || then != annotations)
    }

    pub fn delay(&self) -> Duration {
        let until_usage = self.written.as_ref().and_then(|(at, _)| LATEST.checked_sub(at.elapsed())).unwrap_or(LATEST);
        self.unsettled_since.map_or(LATEST, |since| backoff(since.elapsed())).min(until_usage)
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
        let mut schedule = Schedule::default();
        schedule.set_goal(Some(1), None);
        for (waited, delays) in [(0, 0..1), (8, 2..3), (40, 10..11)] {
            schedule.unsettled_since = Instant::now().checked_sub(Duration::from_secs(waited));
            schedule.set_goal(Some(1), None);
            schedule.unsettled();
            assert!(delays.contains(&schedule.delay().as_secs()), "after {waited} s");
        }
        schedule.set_goal(Some(2), None);
        schedule.unsettled();
        assert_eq!(schedule.delay().as_secs(), 0);
        assert_eq!(backoff(Duration::from_hours(1)), LATEST);
    }
}
