//! A `Range` header selects exactly the bytes that it names, and never more than the object has.
#![no_main]

use stowage_fuzz::{Grammar, KIB, Parser, Recipe};
use stowage_uploader::fuzzing::{Code, range};

const PARSER: Parser = Parser {
    grammar: Grammar { samples: &["|bytes=|0|-|1|,|-|1|"], words: ",|-|0|9|=|0-0,|,0-0" },
    limit: 64 * KIB,
    memory_per_byte: 0,
};

type Case<'a> = (u64, u8, Vec<(Option<u8>, Option<u8>)>, &'a str);

libfuzzer_sys::fuzz_target!(|input: (Recipe, Case)| {
    let (recipe, case) = input;
    check(case);
    PARSER.check_in_turn(&recipe, |header| {
        let header = str::from_utf8(header).unwrap_or_default();
        let _ = (range::select(header, 1000), range::exact(header));
    });
});

fn check(case: Case) {
    let (size, small_size, specs, text) = case;
    any_text(&format!("bytes={text}"), size);
    well_formed(&specs, small_size);
}

fn any_text(header: &str, size: u64) {
    let selected = range::select(header, size);
    if let Ok(Some(ranges)) = &selected {
        assert!((1..=100).contains(&ranges.len()));
        assert!(ranges.iter().all(|range| range.start < range.end && range.end <= size));
        assert!(ranges.iter().map(|range| u128::from(range.end - range.start)).sum::<u128>() <= size.into());
    }
    if let Some(exact) = range::exact(header).ok().filter(|exact| exact.end <= size) {
        assert_eq!(selected.unwrap(), Some(vec![exact]), "a copy and a read disagree");
    }
}

/// Compares with a model that asks of each byte whether a range names it.
fn well_formed(specs: &[(Option<u8>, Option<u8>)], size: u8) {
    let spell = |end: &Option<u8>| end.map(|end| end.to_string()).unwrap_or_default();
    let written: Vec<_> = specs.iter().map(|(first, last)| format!("{}-{}", spell(first), spell(last))).collect();
    let selected = range::select(&format!("bytes={}", written.join(", ")), size.into());

    let named = |spec: &(Option<u8>, Option<u8>)| -> Option<Vec<u8>> {
        match *spec {
            (None, None) => None,
            (Some(first), Some(last)) if first > last => None,
            (None, Some(length)) => Some((0..size).filter(|at| size - at <= length).collect()),
            (Some(first), last) => {
                Some((0..size).filter(|at| (first..=last.unwrap_or(u8::MAX)).contains(at)).collect())
            }
        }
    };
    let expected: Option<Vec<_>> = specs.iter().map(named).collect();
    match expected.filter(|_| !specs.is_empty()).map(|bytes| bytes.concat()) {
        Some(_) if size == 0 && specs.len() <= 100 && specs.iter().any(|spec| matches!(spec, (None, Some(1..)))) => {
            assert_eq!(selected.unwrap(), None);
        }
        Some(bytes) if bytes.is_empty() || specs.len() > 100 => {
            assert_eq!(selected.unwrap_err().code, Code::InvalidRange);
        }
        Some(bytes) if bytes.len() <= size.into() => {
            assert!(selected.unwrap().unwrap().into_iter().flatten().eq(bytes.into_iter().map(u64::from)));
        }
        _ => assert_eq!(selected.unwrap(), None),
    }
}
