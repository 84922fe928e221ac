//! Byte ranges.

use std::ops::Range;

use super::text::number;
use crate::error::{Code, Result};

const MOST_RANGES: usize = 100;

/// The parts of an object of `size` bytes that a `Range` header selects. `None` if it is to be ignored.
pub fn select(header: &str, size: u64) -> Result<Option<Vec<Range<u64>>>> {
    let parse = |spec: &str| match spec.trim().split_once('-')? {
        ("", length) => Some(size.saturating_sub(saturating(length)?)..size),
        (first, "") => Some(saturating(first)?..size),
        (first, last) => {
            let first = saturating(first)?;
            let last = saturating(last)?;
            (first <= last).then(|| first..last.saturating_add(1).min(size))
        }
    };
    let Some(specs) = header.trim().strip_prefix("bytes=") else { return Ok(None) };
    let mut specs = specs.split(',').map(parse);
    let ranges: Option<Vec<_>> = specs.by_ref().take(MOST_RANGES + 1).collect();
    let Some(mut ranges) = ranges.filter(|_| specs.all(|range| range.is_some())) else { return Ok(None) };
    let refuse = |message| Err(Code::InvalidRange.because(message).detail("ActualObjectSize", size.to_string()));
    if ranges.len() > MOST_RANGES {
        return refuse("Ask for at most 100 ranges.");
    }
    ranges.retain(|range| !range.is_empty());
    if ranges.is_empty() {
        // The last bytes of an empty object are all of it, which no Content-Range can say.
        let is_suffix =
            |spec: &str| spec.trim().strip_prefix('-').and_then(saturating).is_some_and(|length| length > 0);
        if header.split(['=', ',']).any(is_suffix) {
            return Ok(None);
        }
        return refuse("The range begins past the end of the object.");
    }
    // Overlapping ranges could make a small request cost many times the object.
    let total = ranges.iter().fold(0u64, |total, range| total.saturating_add(range.end - range.start));
    Ok((total <= size).then_some(ranges))
}

/// The range of a part copy, which must give both ends.
pub fn exact(header: &str) -> Result<Range<u64>> {
    let parse = || {
        let (first, last) = header.strip_prefix("bytes=")?.split_once('-')?;
        Some(number(first)?..number::<u64>(last)?.checked_add(1)?).filter(|range| !range.is_empty())
    };
    parse().ok_or_else(|| Code::InvalidArgument.because("Write the source range as bytes=first-last."))
}

fn saturating(digits: &str) -> Option<u64> {
    let is_number = !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
    is_number.then(|| digits.parse().unwrap_or(u64::MAX))
}
