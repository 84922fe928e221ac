//! A form's policy: what its signer allows it to upload.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use crate::error::{Code, Error, Result};
use crate::protocol::request::fields::{self, Field, Fields};
use crate::protocol::wire::{Dialect, dates, text};
use crate::time::Millis;
use stowage_crds::json::Json;

const LARGEST: usize = 32 * 1024;
/// A policy needs three levels. The parser recurses, and has no limit of its own.
const DEEPEST: usize = 8;
/// The options that a form may name without a prefix.
const ALIASES: [&str; 7] =
    ["acl", "storage-class", "grant-read", "grant-write", "grant-read-acp", "grant-write-acp", "grant-full-control"];

pub struct Policy {
    expiration: Millis,
    conditions: Vec<Condition>,
    pub sizes: RangeInclusive<u64>,
    /// What the document has beside its expiration and conditions, and whether each is empty.
    pub members: BTreeMap<String, bool>,
    pub callback: Option<Json>,
}

struct Condition {
    /// The name to test, and the value or prefix that it must have.
    expected: Field,
    is_prefix: bool,
}

impl Policy {
    /// Reads the `policy` field. It is JSON5, for the sake of trailing commas, single quotes, `\$` and `\v`.
    pub fn parse(encoded: &str, dialect: Dialect) -> Result<Self> {
        let text = text::decode_base64_text(encoded).ok_or_else(|| invalid("it is not UTF-8 in Base64"))?;
        check_bounds(&text)?;
        // Most are plain JSON, whose parser is much the faster, but may be off in a fraction's last digit.
        let plain = serde_json::from_str(&text).ok().filter(|plain: &Json| !plain.has_fraction());
        let document = plain.map_or_else(|| json5::from_str(&text), Ok).map_err(invalid)?;
        let Json::Object(members) = &document else { return Err(invalid("it is not an object")) };
        let only = |wanted: &str| {
            let mut found = members.iter().filter(|(name, _)| name == wanted).map(|(_, value)| value);
            found.next().filter(|_| found.next().is_none()).ok_or_else(|| invalid(format!("it needs {wanted}, once")))
        };
        let expiration = only("expiration")?.text().and_then(dates::read);
        let expiration = expiration.ok_or_else(|| invalid("write its expiration like 2030-01-31T12:00:00Z"))?;
        let others = members.iter().filter(|(name, _)| name != "expiration" && name != "conditions");
        let members = others.map(|(name, value)| (name.clone(), value.is_empty())).collect();
        let mut policy = Self { expiration, conditions: Vec::new(), sizes: 0..=u64::MAX, members, callback: None };
        for condition in only("conditions")?.list().ok_or_else(|| invalid("its conditions are not a list"))? {
            policy.add(condition, dialect).ok_or_else(|| invalid(format!("{condition} is not a condition")))?;
        }
        let Json::Object(members) = document else { return Ok(policy) };
        let is_callback = |(name, value): &(String, Json)| name.eq_ignore_ascii_case("callback") && !value.is_empty();
        let mut callbacks = members.into_iter().filter(is_callback);
        policy.callback = callbacks.next().map(|(_, callback)| callback);
        if callbacks.next().is_some() { Err(invalid("it has more than one callback")) } else { Ok(policy) }
    }

    fn add(&mut self, condition: &Json, dialect: Dialect) -> Option<()> {
        let mut require = |name: &str, value: &Json, is_prefix| {
            let number = || value.scalar()?.as_number().map(ToString::to_string);
            let value = value.text().map(str::to_owned).or_else(number)?;
            self.conditions.push(Condition { expected: fold_alias(Field::new(name, value), dialect), is_prefix });
            Some(())
        };
        if let Some(pairs) = condition.members().filter(|pairs| !pairs.is_empty()) {
            return pairs.into_iter().try_for_each(|(name, value)| require(name, value, false));
        }
        let [operator, first, second] = condition.list()? else { return None };
        let name = || first.text()?.trim().strip_prefix('$');
        match operator.text()?.to_ascii_lowercase().as_str() {
            "eq" => require(name()?, second, false),
            "starts-with" => require(name()?, second, true),
            "content-length-range" => {
                let bound = |value: &Json| {
                    value.scalar()?.as_u64().or_else(|| value.text()?.parse().ok().filter(|_| dialect == Dialect::S3))
                };
                let (least, most) = (bound(first)?, bound(second)?);
                self.sizes = least.max(*self.sizes.start())..=most.min(*self.sizes.end());
                (least <= most).then_some(())
            }
            _ => None,
        }
    }

    /// What the conditions expect, to be filled in as the fields are.
    pub fn expected_mut(&mut self) -> impl Iterator<Item = &mut Field> {
        self.conditions.iter_mut().map(|condition| &mut condition.expected)
    }

    pub fn constrains(&self, field: &Field) -> bool {
        self.conditions.iter().any(|condition| condition.expected.is_named_like(field))
    }

    /// Checks that every condition holds and every field has one. `fields` must include `bucket`.
    pub fn check(&self, fields: &Fields, dialect: Dialect, now: Millis) -> Result<()> {
        if now > self.expiration {
            // Amazon's words, which uploaders match to ask for a new policy.
            let error = Code::AccessDenied.because("Invalid according to Policy: Policy expired.");
            return Err(error.detail("Expires", self.expiration.to_string()).detail("ServerTime", now.to_string()));
        }
        // Reversed, so that of a repeated name the first stays.
        let sent: BTreeMap<_, _> = fields.0.iter().rev().map(|field| (field.identity(), Sent::of(field))).collect();
        for condition in &self.conditions {
            if !condition.admits(sent.get(&condition.expected.identity()).unwrap_or(&Sent::default())) {
                return Err(condition.refusal());
            }
        }
        let constrained: BTreeSet<_> = self.conditions.iter().map(|each| each.expected.identity()).collect();
        match fields.0.iter().find(|field| !is_exempt(field, dialect) && !constrained.contains(&field.identity())) {
            Some(field) => {
                Err(Code::PolicyNotMet.because(format!("The policy has no condition for {:?}.", field.full_name())))
            }
            None => Ok(()),
        }
    }
}

impl Condition {
    fn admits(&self, sent: &Sent) -> bool {
        let Field { name, value: expected, .. } = &self.expected;
        match (self.is_prefix, name.as_str()) {
            (false, _) => sent.value == expected,
            // A browser obeys the last type of a list, so each must qualify.
            (true, "content-type") if !expected.contains(',') => {
                sent.start_of_every_item.starts_with(expected.trim_start().as_bytes())
            }
            (true, _) => sent.value.starts_with(expected),
        }
    }

    fn refusal(&self) -> Error {
        let name = self.expected.full_name();
        let relation = if self.is_prefix { "begin with" } else { "be" };
        let value =
            if fields::is_secret(&name) { "another value".into() } else { format!("{:?}", self.expected.value) };
        Code::PolicyNotMet.because(format!("The policy requires {name} to {relation} {value}."))
    }
}

/// A field's value, read once for however many conditions test it.
#[derive(Default)]
struct Sent<'a> {
    value: &'a str,
    start_of_every_item: &'a [u8],
}

impl<'a> Sent<'a> {
    fn of(field: &'a Field) -> Self {
        let items = field.value.split(',').map(|item| item.trim_start().as_bytes());
        let start = items.reduce(|start, item| &start[..start.iter().zip(item).take_while(|(a, b)| a == b).count()]);
        Self { value: &field.value, start_of_every_item: start.unwrap_or_default() }
    }
}

pub fn fold_alias(field: Field, dialect: Dialect) -> Field {
    let is_alias = field.dialect.is_none() && ALIASES.contains(&field.name.as_str());
    if is_alias { Field { dialect: Some(dialect), ..field } } else { field }
}

fn is_exempt(field: &Field, dialect: Dialect) -> bool {
    match (field.dialect, field.name.as_str()) {
        (None, "accesskeyid" | "obsaccesskeyid" | "awsaccesskeyid" | "policy" | "token") | (_, "signature") => true,
        // The uploader's own variables do nothing unless a signed callback names them.
        (None, name) => name.starts_with("x-ignore-") || name.starts_with("x:"),
        // The signer cannot know the file's checksum, and one can only make the upload fail.
        (Some(_), name) => dialect == Dialect::S3 && name.starts_with("checksum-"),
    }
}

fn check_bounds(text: &str) -> Result<()> {
    if text.len() > LARGEST {
        return Err(invalid("it is longer than 32 KiB"));
    }
    let mut depth = 0usize;
    let mut quote = None;
    let mut bytes = text.bytes();
    while let Some(byte) = bytes.next() {
        match (quote, byte) {
            (Some(_), b'\\') => drop(bytes.next()),
            (Some(open), _) if byte == open => quote = None,
            (None, b'"' | b'\'') => quote = Some(byte),
            (None, b'[' | b'{') if depth == DEEPEST => return Err(invalid("it is nested too deeply")),
            (None, b'[' | b'{') => depth += 1,
            (None, b']' | b'}') => depth = depth.saturating_sub(1),
            // A comment could hide brackets and quotes from this count.
            (None, b'/') => return Err(invalid("it has a comment")),
            _ => {}
        }
    }
    Ok(())
}

fn invalid(reason: impl std::fmt::Display) -> Error {
    Code::InvalidPolicyDocument.because(format!("The policy is not valid: {reason}."))
}
