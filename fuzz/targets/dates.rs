//! Every spelling of an instant reads back as that instant, and a date that does not exist is refused.
#![no_main]

use stowage_fuzz::{Grammar, KIB, Parser, Recipe};
use stowage_uploader::fuzzing::{Millis, dates};

const MONTHS: [&str; 12] = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];

const PARSER: Parser = Parser {
    grammar: Grammar {
        samples: &[
            "|Thu|, |15| |Jan| |2026| |12:00|:00| |GMT|+08:00| (|)|",
            "|2026|-01-15|T12:00:00|.1|+01:00|[|u-ca=|a|]|",
        ],
        words: ",|-|:|(|)|0|[|]|[a=b]|/|+",
    },
    limit: 64 * KIB,
    memory_per_byte: 24,
};

type Case<'a> = (u16, [u8; 5], &'a str);

libfuzzer_sys::fuzz_target!(|input: (Recipe, Case)| {
    let (recipe, case) = input;
    check(case);
    PARSER.check_in_turn(&recipe, |text| {
        dates::read(&String::from_utf8_lossy(text));
    });
});

fn check(case: Case) {
    let (year, [month, day, hour, minute, second], text) = case;
    dates::read(text).into_iter().for_each(reads_back);

    let (year, month) = (1970 + i64::from(year) % 8000, usize::from(month) % 12 + 1);
    let [day, hour, minute, second] = [day % 33, hour % 25, minute % 61, second % 60].map(i64::from);
    let expected = days(year, month, day)
        .filter(|_| hour < 24 && minute < 60)
        .map(|days| Millis::from_seconds(((days * 24 + hour) * 60 + minute) * 60 + second));
    let time = format!("{hour:02}:{minute:02}:{second:02}");
    assert_eq!(dates::read(&format!("{year}-{month:02}-{day:02}T{time}Z")), expected);
    assert_eq!(dates::read(&format!("{year}{month:02}{day:02}T{}Z", time.replace(':', ""))), expected);
    assert_eq!(dates::read(&format!("Mon, {day:02} {} {year} {time} GMT", MONTHS[month - 1])), expected);
}

/// What the server accepts it may have to repeat.
fn reads_back(instant: Millis) {
    assert_eq!(dates::read(&dates::to_iso(instant)), Some(instant));
    let (http, compact) = (instant.http_date(), dates::to_compact(instant));
    if instant.0 >= 0 {
        let whole = Some(Millis::from_seconds(instant.seconds()));
        assert_eq!((dates::read(&http), dates::read(&compact)), (whole, whole));
    }
}

/// The days from 1970 to a date, if it exists.
fn days(year: i64, month: usize, day: i64) -> Option<i64> {
    let leap_years = |through: i64| through / 4 - through / 100 + through / 400;
    let lengths = [31, 28 + leap_years(year) - leap_years(year - 1), 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
    let before =
        (year - 1970) * 365 + leap_years(year - 1) - leap_years(1969) + lengths[..month - 1].iter().sum::<i64>();
    (1..=lengths[month - 1]).contains(&day).then_some(before + day - 1)
}
