//! The ways clients write an instant.

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::Offset;

use super::text::number;
use crate::time::Millis;

/// The zones that mail knows by name, in hours from UTC.
const ZONES: [(&str, i32); 8] =
    [("EST", -5), ("EDT", -4), ("CST", -6), ("CDT", -5), ("MST", -7), ("MDT", -6), ("PST", -8), ("PDT", -7)];

/// Reads any date of HTTP, of mail or of ISO 8601. One whose zone would have to be guessed is not read.
pub fn read(text: &str) -> Option<Millis> {
    let text = text.trim();
    let instant = if text.contains(' ') { in_words(text) } else { text.parse::<Timestamp>().ok() };
    instant.map(Millis::from)
}

fn in_words(text: &str) -> Option<Timestamp> {
    let uncommented = text.split('(').next()?;
    let words = uncommented.split([' ', '\t', ',']).filter(|word| !word.is_empty());
    let words: Vec<_> = words.take(8).collect();
    // The weekday is skipped, since OBS's own samples get it wrong.
    let has_weekday = !words.first()?.starts_with(|first: char| first.is_ascii_digit());
    match words[has_weekday.into()..] {
        // Thu, 15 Jan 2026 12:00:00 +0800
        [day, month, year, time, zone] => instant([day, month, year], time, zone),
        // Thursday, 15-Jan-26 12:00:00 GMT
        [date, time, zone] => instant(date.splitn(3, '-').collect::<Vec<_>>().try_into().ok()?, time, zone),
        // Thu Jan 15 12:00:00 2026
        [month, day, time, year] => instant([day, month, year], time, "GMT"),
        _ => None,
    }
}

fn instant([day, month, year]: [&str; 3], time: &str, zone: &str) -> Option<Timestamp> {
    let year = match (year.len(), number::<u16>(year)?) {
        (2, short @ ..50) => 2000 + short,
        (2 | 3, short) => 1900 + short,
        (4, year) => year,
        _ => return None,
    };
    let seconds = if time.matches(':').count() == 1 { ":00" } else { "" };
    let civil = DateTime::strptime("%d %b %Y %H:%M:%S", format!("{day} {month} {year} {time}{seconds}")).ok()?;
    offset(&zone.to_ascii_uppercase())?.to_timestamp(civil).ok()
}

/// A zone's name, `+0800`, or Java's `GMT+08:00`.
fn offset(zone: &str) -> Option<Offset> {
    if let Some((_, hours)) = ZONES.iter().find(|(name, _)| *name == zone) {
        return Offset::from_seconds(hours * 3600).ok();
    }
    let shift = ["GMT", "UTC", "UT", "Z"].iter().find_map(|utc| zone.strip_prefix(utc)).unwrap_or(zone);
    let (sign, digits) = match shift.split_at_checked(1) {
        Some(("+", digits)) => (1, digits.replace(':', "")),
        Some(("-", digits)) => (-1, digits.replace(':', "")),
        _ => return shift.is_empty().then_some(Offset::UTC),
    };
    let clock = number::<i32>(&digits).filter(|clock| digits.len() == 4 && clock % 100 < 60)?;
    Offset::from_seconds(sign * (clock / 100 * 3600 + clock % 100 * 60)).ok()
}

/// `20260115T120000Z`, as V4 writes it.
pub fn to_compact(instant: Millis) -> String {
    instant.timestamp().strftime("%Y%m%dT%H%M%SZ").to_string()
}

/// With a fraction only where there is one, so a client reads back what it sent.
pub fn to_iso(instant: Millis) -> String {
    if instant.0 % 1000 == 0 { instant.timestamp().to_string() } else { instant.to_string() }
}

/// For XML, cut to the second, so that sync tools find it equal to `Last-Modified`.
pub fn to_listed(instant: Millis) -> Millis {
    Millis::from_seconds(instant.seconds())
}
