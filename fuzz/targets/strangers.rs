//! No value changes the shape of a callback's body, and no metadata, template or file's head brings a parser down.
#![no_main]

use serde_json::{Value, json};
use stowage_uploader::fuzzing::form::Preamble;
use stowage_uploader::fuzzing::template::{self, Variable};
use stowage_uploader::fuzzing::{Fact, file_type};

const TYPES: [&str; 6] = ["image/png", "image/svg+xml", "image/new", "video/mp4", "text/csv", "application/pdf"];

libfuzzer_sys::fuzz_target!(|input: (&str, &str, &[u8])| {
    let (text, value, head) = input;
    let fill = |text: &str| {
        let variable =
            |name: &str| Some(if name == "a" { Variable::Known(value) } else { Variable::Later(Fact::Etag) });
        template::parse(text, true, variable).map(|pieces| template::fill(&pieces, |_| value.into()))
    };
    let filled: Value = serde_json::from_str(&fill(r#"[$(a), "\"$(a)", $(b), "$(b)\\"]"#).unwrap()).unwrap();
    assert_eq!(filled, json!([value, format!("\"{value}"), value, format!("{value}\\")]));

    let _ = (fill(text), Preamble::of_metadata(text), TYPES.map(|declared| file_type::check(declared, head)));
});
