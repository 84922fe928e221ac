//! The body of a callback: text with `$(variables)`, whose values stay values.

use serde_json::Value;

use super::text::encode_component;
use crate::error::{Code, Result};
use crate::model::{BodyPiece, Escaping, Fact};

const LONGEST_BODY: usize = 64 * 1024;
/// More than any fact takes.
const FACT: usize = 48;

/// What a variable stands for.
pub enum Variable<'a> {
    Known(&'a str),
    Later(Fact),
}

/// Fills in the variables that are known already, and notes how the others are to be escaped.
pub fn parse<'a>(
    template: &str,
    is_json: bool,
    variable: impl Fn(&str) -> Option<Variable<'a>>,
) -> Result<Vec<BodyPiece>> {
    // OBS's own examples send `a=$(key)&b=…` as JSON.
    let is_json = is_json && template.trim_start().starts_with(['{', '[', '"']);
    let mut escaping = if is_json { Escaping::JsonValue } else { Escaping::Form };
    let (mut pieces, mut text, mut earlier, mut rest) = (Vec::new(), String::new(), 0, template);
    while let Some(next) = rest.chars().next() {
        if let Some(after) = rest.strip_prefix("$(") {
            let unclosed = || Code::InvalidArgument.because("The callback's body has a `$(` with no `)`.");
            let name;
            (name, rest) = after.split_once(')').ok_or_else(unclosed)?;
            let unknown = || Code::InvalidArgument.because(format!("A callback has no variable {name:?}."));
            match variable(name).ok_or_else(unknown)? {
                Variable::Known(value) => text.push_str(&escape(&value.into(), escaping)),
                Variable::Later(fact) => {
                    earlier += text.len() + FACT;
                    pieces.extend([BodyPiece::Text(std::mem::take(&mut text)), BodyPiece::Fact(fact, escaping)]);
                }
            }
        } else {
            let mut length = next.len_utf8();
            match (escaping, next) {
                (Escaping::JsonValue, '"') => escaping = Escaping::JsonString,
                (Escaping::JsonString, '"') => escaping = Escaping::JsonValue,
                (Escaping::JsonString, '\\') => length = rest.ceil_char_boundary(2),
                _ => {}
            }
            text.push_str(&rest[..length]);
            rest = &rest[length..];
        }
        let fits = earlier + text.len() <= LONGEST_BODY;
        Code::InvalidArgument.unless(fits, "With its variables filled in, a callback's body has at most 64 KiB.")?;
    }
    pieces.push(BodyPiece::Text(text));
    Ok(pieces)
}

pub fn fill(pieces: &[BodyPiece], value: impl Fn(Fact) -> Value) -> String {
    let spell = |piece: &BodyPiece| match piece {
        BodyPiece::Text(text) => text.clone(),
        BodyPiece::Fact(fact, escaping) => escape(&value(*fact), *escaping),
    };
    pieces.iter().map(spell).collect()
}

fn escape(value: &Value, escaping: Escaping) -> String {
    let json = value.to_string();
    match (escaping, value) {
        (Escaping::Form | Escaping::JsonString, Value::Null) => String::new(),
        (Escaping::Form, Value::String(text)) => encode_component(text).to_string(),
        (Escaping::JsonString, Value::String(_)) => json[1..json.len() - 1].to_owned(),
        _ => json,
    }
}
