//! No value changes the shape of a callback's body, and no metadata, template or file's head brings a parser down.
#![no_main]

use serde_json::{Value, json};
use stowage_fuzz::{Grammar, KIB, Parser, Recipe};
use stowage_uploader::fuzzing::form::Preamble;
use stowage_uploader::fuzzing::template::{self, Variable};
use stowage_uploader::fuzzing::{Fact, file_type};

const TYPES: [&str; 6] = ["image/png", "image/svg+xml", "image/new", "video/mp4", "text/csv", "application/pdf"];

const PARSER: Parser = Parser {
    grammar: Grammar {
        samples: &["|key a2V5|,|filename| YQ==|", "{|\"a\": |$(a)|, \"b\": \"|$(b)|\"|}", "|<?xml?>|<!--|-->|<svg|>|"],
        words: ",|a,|a# YQ==,|$(a)|$(b)|$(|\"|\\|<|<s|\0|<!---->",
    },
    limit: 64 * KIB,
    memory_per_byte: 32,
};

libfuzzer_sys::fuzz_target!(|input: (Recipe, &str)| {
    let (recipe, value) = input;
    let filled: Value = serde_json::from_str(&fill(r#"[$(a), "\"$(a)", $(b), "$(b)\\"]"#, value).unwrap()).unwrap();
    assert_eq!(filled, json!([value, format!("\"{value}"), value, format!("{value}\\")]));

    PARSER.check_in_turn(&recipe, |message| {
        let (text, head) =
            (str::from_utf8(message).unwrap_or_default(), &message[..message.len().min(file_type::HEAD)]);
        let _ = (fill(text, "a"), Preamble::of_metadata(text), TYPES.map(|declared| file_type::check(declared, head)));
    });
});

fn fill(text: &str, value: &str) -> Option<String> {
    let variable = |name: &str| Some(if name == "a" { Variable::Known(value) } else { Variable::Later(Fact::Etag) });
    Some(template::fill(&template::parse(text, true, variable).ok()?, |_| value.into()))
}
