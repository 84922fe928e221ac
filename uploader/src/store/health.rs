//! Looks at each volume from a thread of its own, so that one that hangs holds up nothing else.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::Store;
use super::volumes::{Volume, tier_name};
use crate::error::{Code, Error, Result};

const INTERVAL: Duration = Duration::from_millis(200);
const HUNG_AFTER: Duration = Duration::from_secs(5);

/// How the last look at a volume went.
#[derive(Default)]
pub struct Health(Mutex<Look>);

#[derive(Default)]
struct Look {
    under_way_since: Option<Instant>,
    failure: Option<Error>,
}

impl Volume {
    /// Fails if the volume was dead at the last look, or hangs now. Does not touch it.
    pub fn check_health(&self) -> Result<()> {
        let look = self.health.0.lock();
        if look.under_way_since.is_some_and(|since| since.elapsed() > HUNG_AFTER) {
            return Err(self.unavailable("it does not answer"));
        }
        look.failure.clone().map_or(Ok(()), Err)
    }

    pub fn unavailable(&self, why: impl std::fmt::Display) -> Error {
        let cause = format!("the volume at {} cannot be used: {why}", self.root.display());
        Code::ServiceUnavailable.because("The server's volume is not available. Try again.").caused_by(cause)
    }

    fn look(&self) {
        self.health.0.lock().under_way_since = Some(Instant::now());
        let measure = || self.space.measure().map_err(|error| self.unavailable(error));
        let failure = self.check_mounted().and_then(|()| measure()).err();
        let before =
            std::mem::replace(&mut *self.health.0.lock(), Look { under_way_since: None, failure: failure.clone() });
        if let Some(error) = failure.filter(|_| before.failure.is_none()) {
            tracing::error!(error = error.to_string(), "not ready until the volume is back");
        }
    }
}

impl Store {
    /// Starts the threads, which end with the store.
    pub(super) fn watch_volumes(self: &Arc<Self>) -> Result<()> {
        for volume in &self.volumes.0 {
            volume.look();
            let name = format!("{} volume", tier_name(volume.tier));
            let volume = Arc::downgrade(volume);
            std::thread::Builder::new().name(name).spawn(move || {
                while volume.upgrade().inspect(|volume| volume.look()).is_some() {
                    std::thread::sleep(INTERVAL);
                }
            })?;
        }
        Ok(())
    }

    /// Fails if the server had better get no requests. A lone one is of more use without a tier than not at all.
    pub fn check_fitness(&self) -> Result<()> {
        self.catalog_volume().map_or_else(|| self.check_volumes(), |volume| volume.check_health())
    }

    /// Fails if any volume is dead or hangs.
    pub fn check_volumes(&self) -> Result<()> {
        self.volumes.0.iter().try_for_each(|volume| volume.check_health())
    }
}
