//! The ways clients write an instant.

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::Offset;

use crate::time::Millis;

const COMPACT: &str = "%Y%m%dT%H%M%SZ";

/// `Thu, 15 Jan 2026 12:00:00 GMT`. The weekday is skipped, since OBS's own samples get it wrong.
pub fn http(text: &str) -> Option<Millis> {
    let text = text.trim();
    let without_weekday = text.split_once(',').map_or(text, |(_, rest)| rest.trim_start());
    let (civil, zone) = without_weekday.rsplit_once(' ')?;
    match zone {
        "GMT" | "UTC" | "+0000" | "-0000" => in_utc("%d %b %Y %H:%M:%S", civil),
        _ => None,
    }
}

/// `2026-01-15T12:00:00Z`, with or without a fraction.
pub fn iso(text: &str) -> Option<Millis> {
    text.contains('T').then(|| text.parse::<Timestamp>().ok().map(Millis::from))?
}

/// `20260115T120000Z`, as V4 writes it.
pub fn compact(text: &str) -> Option<Millis> {
    in_utc(COMPACT, text).filter(|_| text.len() == 16)
}

pub fn to_compact(instant: Millis) -> String {
    instant.timestamp().strftime(COMPACT).to_string()
}

fn in_utc(format: &str, text: &str) -> Option<Millis> {
    Offset::UTC.to_timestamp(DateTime::strptime(format, text).ok()?).ok().map(Millis::from)
}

/// With a fraction only where there is one, so a client reads back what it sent.
pub fn to_iso(instant: Millis) -> String {
    if instant.0 % 1000 == 0 { instant.timestamp().to_string() } else { instant.to_string() }
}
