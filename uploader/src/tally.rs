//! Counts how often something has ended each way, for the metrics.

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;

pub struct Tally(pub Family<[(&'static str, &'static str); 1], Counter>);

impl Tally {
    /// Each of the `results` is there from the start, or an alert would miss its first increase.
    pub fn of(results: &[&'static str]) -> Self {
        let family = Family::default();
        for result in results {
            drop(family.get_or_create(&[("result", *result)]));
        }
        Self(family)
    }

    pub fn count(&self, result: &'static str) {
        self.0.get_or_create(&[("result", result)]).inc();
    }
}
