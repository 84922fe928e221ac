//! A policy admits exactly the forms that a plain model of it admits, and no text gets past its bounds.
#![no_main]

use base64::prelude::{BASE64_STANDARD, Engine as _};
use serde_json::{Value, json};
use stowage_fuzz::{Edit, Grammar, KIB, Parser, Recipe, edited};
use stowage_uploader::fuzzing::form::Policy;
use stowage_uploader::fuzzing::{Code, Dialect, Field, Fields, Millis};

const NAMES: [&str; 4] = ["key", "bucket", "x-obs-acl", "x-amz-meta-a"];
const EXPIRATION: (&str, Millis) = ("2030-01-01T00:00:00Z", Millis(1_893_456_000_000));

/// Which field, how it is compared, and with what.
type Condition<'a> = (u8, u8, &'a str);

/// A policy, and after a tab the form's `Content-Type`.
const PARSER: Parser = Parser {
    grammar: Grammar {
        samples: &[
            "{|expiration:'2030-01-01T00:00:00Z',note:[|],conditions:[|{|key:'|'}]|}\t",
            "{expiration:'2030-01-01T00:00:00Z',conditions:[|['starts-with','$content-type','|'|]]}\t|",
        ],
        words: ",|'|\\|0|0,|[[[[0]]]],|{a:0},|a#:0,|{a:{a:{a:{a:0}}}},|['starts-with','$content-type',''],|\\u0041",
    },
    limit: 32 * KIB,
    memory_per_byte: 64,
};

type Case<'a> = (bool, i8, Vec<Condition<'a>>, [Option<&'a str>; 4], Vec<(u16, u16)>, Vec<Edit<'a>>);

libfuzzer_sys::fuzz_target!(|input: (Recipe, Case)| {
    let (recipe, case) = input;
    check(case);
    PARSER.check_in_turn(&recipe, |message| {
        let Some((text, kind)) = str::from_utf8(message).ok().and_then(|text| text.rsplit_once('\t')) else { return };
        let fields = Fields(vec![Field::new("content-type", kind)]);
        let policy = Policy::parse(&BASE64_STANDARD.encode(text), Dialect::S3);
        let _ = policy.and_then(|policy| policy.check(&fields, Dialect::S3, Millis(0)));
    });
});

fn check(case: Case) {
    let (native, lateness, mut conditions, values, mut sizes, edits) = case;
    conditions.truncate(8);
    sizes.truncate(3);
    sizes.retain(|(least, most)| least <= most);
    let dialect = if native { Dialect::Obs } else { Dialect::S3 };
    let ranges = sizes.iter().map(|(least, most)| json!(["content-length-range", least, most]));
    let written: Vec<_> = conditions.iter().map(write).chain(ranges).collect();
    let text = json!({"expiration": EXPIRATION.0, "conditions": written}).to_string();
    let policy = Policy::parse(&BASE64_STANDARD.encode(&text), dialect).unwrap();

    let fields = Fields(NAMES.iter().zip(values).filter_map(|(name, value)| Some(Field::new(name, value?))).collect());
    let now = Millis(EXPIRATION.1.0 + i64::from(lateness));
    assert_eq!(policy.check(&fields, dialect, now).is_ok(), lateness <= 0 && admits(&conditions, &values));
    for size in sizes.iter().flat_map(|(least, most)| [least.saturating_sub(1), *least, *most, most.saturating_add(1)])
    {
        let fits = sizes.iter().all(|(least, most)| (*least..=*most).contains(&size));
        assert_eq!(policy.sizes.contains(&size.into()), fits);
    }

    match Policy::parse(&BASE64_STANDARD.encode(edited(text.as_bytes(), &edits)), dialect) {
        Ok(policy) => {
            let unasked = Field::new("x-amz-meta-unasked", "");
            let is_covered = policy.constrains(&unasked);
            assert!(is_covered || policy.check(&Fields(vec![unasked]), dialect, now).is_err());
            assert!(policy.check(&fields, dialect, Millis::FOREVER).is_err(), "the policy never expires");
        }
        Err(error) => assert_eq!(error.code, Code::InvalidPolicyDocument),
    }
}

fn write((field, how, value): &Condition) -> Value {
    let name = NAMES[usize::from(field % 4)];
    match how % 3 {
        0 => json!(["starts-with", format!("${name}"), value]),
        1 => json!(["eq", format!("${}", name.to_uppercase()), value]),
        _ => json!({name: value}),
    }
}

fn admits(conditions: &[Condition], values: &[Option<&str>; 4]) -> bool {
    (0..).zip(values).all(|(index, value)| {
        let own: Vec<_> = conditions.iter().filter(|(field, ..)| field % 4 == index).collect();
        let sent = value.unwrap_or_default();
        let holds =
            |(_, how, wanted): &&Condition| if how % 3 == 0 { sent.starts_with(wanted) } else { sent == *wanted };
        own.iter().all(holds) && (value.is_none() || !own.is_empty())
    })
}
