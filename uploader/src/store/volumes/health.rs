//! Remembers how the last look at a volume went, for those who must not touch it.

use std::time::{Duration, Instant};

use parking_lot::Mutex;

use crate::error::{Error, Result};

const HUNG_AFTER: Duration = Duration::from_secs(5);

#[derive(Default)]
pub struct Health(Mutex<Look>);

#[derive(Default)]
struct Look {
    under_way_since: Option<Instant>,
    failure: Option<Error>,
}

impl Health {
    /// Fails as the last look did, or with `hung` if one has been under way for too long.
    pub fn check(&self, hung: impl FnOnce() -> Error) -> Result<()> {
        let mut look = self.0.lock();
        if look.under_way_since.is_some_and(|since| since.elapsed() > HUNG_AFTER) {
            look.note(Some(hung()));
        }
        look.failure.clone().map_or(Ok(()), Err)
    }

    pub fn look(&self, touch: impl FnOnce() -> Result<()>) {
        self.0.lock().under_way_since = Some(Instant::now());
        let failure = touch().err();
        let mut look = self.0.lock();
        look.under_way_since = None;
        look.note(failure);
    }
}

impl Look {
    fn note(&mut self, failure: Option<Error>) {
        match (&self.failure, &failure) {
            (None, Some(error)) => tracing::error!(error = error.to_string(), "not ready until the volume is back"),
            (Some(error), None) => tracing::info!(was = error.to_string(), "the volume is back"),
            _ => {}
        }
        self.failure = failure;
    }
}
