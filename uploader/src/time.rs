//! Instants, as they are stored and compared.

use std::fmt;
use std::time::{Duration, SystemTime};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

const DAY: i64 = 86_400_000;

/// Milliseconds since the Unix epoch. Displays as ISO 8601.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Millis(pub i64);

impl Millis {
    pub const FOREVER: Self = Self(i64::MAX);

    pub fn now() -> Self {
        Timestamp::now().into()
    }

    pub fn from_seconds(seconds: i64) -> Self {
        Self(seconds.saturating_mul(1000))
    }

    /// Zero for an instant that is still to come.
    pub fn elapsed(self) -> Duration {
        Duration::from_millis(Self::now().0.saturating_sub(self.0).try_into().unwrap_or(0))
    }

    pub fn seconds(self) -> i64 {
        self.0.div_euclid(1000)
    }

    #[must_use]
    pub fn plus(self, duration: Duration) -> Self {
        Self(self.0.saturating_add(duration.as_millis().try_into().unwrap_or(i64::MAX)))
    }

    #[must_use]
    pub fn plus_days(self, days: u32) -> Self {
        Self(self.0.saturating_add(i64::from(days) * DAY))
    }

    #[must_use]
    pub fn minus_days(self, days: u32) -> Self {
        Self(self.0.saturating_sub(i64::from(days) * DAY))
    }

    /// The first UTC midnight after this instant.
    #[must_use]
    pub fn next_midnight(self) -> Self {
        Self((self.0.div_euclid(DAY) + 1).saturating_mul(DAY))
    }

    /// The midnight at which something of this instant counts as `days` old.
    #[must_use]
    pub fn days_later(self, days: u32) -> Self {
        self.plus_days(days).next_midnight()
    }

    /// Counted from the epoch, in UTC.
    pub fn day(self) -> i64 {
        self.0.div_euclid(DAY)
    }

    pub fn timestamp(self) -> Timestamp {
        Timestamp::from_millisecond(self.0).unwrap_or(Timestamp::MAX)
    }

    pub fn http_date(self) -> String {
        let seconds = self.timestamp().as_second().try_into().unwrap_or(0);
        httpdate::fmt_http_date(SystemTime::UNIX_EPOCH + Duration::from_secs(seconds))
    }
}

impl From<Timestamp> for Millis {
    fn from(timestamp: Timestamp) -> Self {
        Self(timestamp.as_millisecond())
    }
}

impl fmt::Display for Millis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.3}", self.timestamp())
    }
}
