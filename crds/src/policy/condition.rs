//! One test of a statement: an operator, a key and a choice of values.

use std::cmp::Ordering::{self, Equal, Greater, Less};
use std::net::IpAddr;

use jiff::Timestamp;

use super::fact::Fact;
use super::pattern::Pattern;
use super::principal::Identity;
use super::question::{Question, Stated};
use crate::Network;

/// OBS's value for a key that is absent.
const NULL: &str = "${null}";

#[derive(Debug)]
pub(super) struct Condition {
    pub fact: Fact,
    test: Test,
    is_negated: bool,
    /// Whether it holds for a request that lacks the key.
    if_absent: bool,
}

#[derive(Debug)]
enum Test {
    Text {
        patterns: Vec<Pattern>,
        ignores_case: bool,
    },
    Number {
        bounds: Vec<i64>,
        passes: &'static [Ordering],
    },
    Address(Vec<Network>),
    /// Whether it holds for a request that has the key.
    Present(bool),
}

#[derive(Clone, Copy)]
pub(super) struct Operator {
    kind: Kind,
    is_negated: bool,
    if_exists: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Equals,
    EqualsIgnoreCase,
    Like,
    Numeric(&'static [Ordering]),
    Date(&'static [Ordering]),
    Bool,
    IpAddress,
    Null,
}

impl Operator {
    /// Takes OBS's short forms too.
    pub fn parse(text: &str) -> Result<Self, String> {
        let lower = text.to_ascii_lowercase();
        let name = lower.strip_suffix("ifexists").filter(|name| *name != "null").unwrap_or(&lower);
        let after = |starts: &[&str]| starts.iter().find_map(|start| name.strip_prefix(start)).and_then(comparison);
        let known = match name {
            "stringequals" | "streq" => Some((Kind::Equals, false)),
            "stringnotequals" | "strneq" => Some((Kind::Equals, true)),
            "stringequalsignorecase" | "streqi" => Some((Kind::EqualsIgnoreCase, false)),
            "stringnotequalsignorecase" | "strneqi" => Some((Kind::EqualsIgnoreCase, true)),
            "stringlike" | "strl" | "arnequals" | "arnlike" => Some((Kind::Like, false)),
            "stringnotlike" | "strnl" | "arnnotequals" | "arnnotlike" => Some((Kind::Like, true)),
            "bool" => Some((Kind::Bool, false)),
            "ipaddress" => Some((Kind::IpAddress, false)),
            "notipaddress" => Some((Kind::IpAddress, true)),
            "null" => Some((Kind::Null, false)),
            _ => (after(&["numeric", "num"]).map(|(passes, is_negated)| (Kind::Numeric(passes), is_negated)))
                .or(after(&["date"]).map(|(passes, is_negated)| (Kind::Date(passes), is_negated))),
        };
        let (kind, is_negated) = known.ok_or_else(|| format!("{text:?} is no operator that Stowage evaluates"))?;
        Ok(Self { kind, is_negated, if_exists: name != lower })
    }
}

fn comparison(name: &str) -> Option<(&'static [Ordering], bool)> {
    Some(match name {
        "equals" | "eq" => (&[Equal], false),
        "notequals" | "neq" => (&[Equal], true),
        "lessthan" | "lt" => (&[Less], false),
        "lessthanequals" | "lteq" => (&[Less, Equal], false),
        "greaterthan" | "gt" => (&[Greater], false),
        "greaterthanequals" | "gteq" => (&[Greater, Equal], false),
        _ => return None,
    })
}

impl Condition {
    pub fn new(operator: Operator, fact: Fact, values: &[String]) -> Result<Self, String> {
        let Operator { kind, is_negated, if_exists } = operator;
        let flags = || each(values, "true or false", |text| text.to_ascii_lowercase().parse::<bool>().ok());
        let mut matches_absent = false;
        let test = match (kind, &fact) {
            (Kind::Null, _) => {
                let flags = flags()?;
                matches_absent = flags.contains(&true);
                Test::Present(flags.contains(&false))
            }
            (Kind::Equals | Kind::EqualsIgnoreCase | Kind::Like, _) if fact.is_text() => {
                matches_absent = values.iter().any(|value| value == NULL);
                let patterns = values.iter().filter(|value| *value != NULL).map(|value| pattern(kind, &fact, value));
                Test::Text {
                    patterns: patterns.collect::<Result<_, _>>()?,
                    ignores_case: kind == Kind::EqualsIgnoreCase,
                }
            }
            (Kind::Numeric(passes), Fact::EpochTime | Fact::MaxKeys) => {
                Test::Number { bounds: each(values, "a whole number", |text| text.parse().ok())?, passes }
            }
            (Kind::Date(passes), Fact::CurrentTime | Fact::EpochTime) => {
                Test::Number { bounds: each(values, "a time such as 2027-01-31T12:00:00Z", seconds)?, passes }
            }
            (Kind::Bool, Fact::SecureTransport) => {
                Test::Number { bounds: flags()?.into_iter().map(i64::from).collect(), passes: &[Equal] }
            }
            (Kind::IpAddress, Fact::SourceIp) => {
                Test::Address(each(values, "an IP address or a CIDR", Network::parse)?)
            }
            _ => return Err("the operator is for another type of value than this key has".to_owned()),
        };
        Ok(Self { fact, test, is_negated, if_absent: if_exists || matches_absent != is_negated })
    }

    /// Anyone can make a request look forwarded, and so hide its source. That gains no Allow, and evades no Deny that
    /// the peer would meet.
    pub fn holds(&self, question: &Question, is_denial: bool) -> bool {
        let context = question.context;
        let for_source = |source| {
            let outcome = self.fact.actions().has(question.action).then(|| self.test(question, source)).flatten();
            outcome.map_or(self.if_absent, |passes| passes != self.is_negated)
        };
        match (&self.test, context.source) {
            (Test::Address(_), None) => is_denial && (for_source(None) || for_source(context.peer)),
            (_, source) => for_source(source),
        }
    }

    /// Whether it leaves out all but some known accounts, users or networks.
    pub fn excludes_strangers(&self) -> bool {
        let is_narrow = match (&self.test, &self.fact) {
            (Test::Address(networks), _) => networks.iter().all(Network::is_narrow),
            (Test::Text { patterns, .. }, Fact::User | Fact::Account | Fact::PrincipalArn) => {
                patterns.iter().all(Pattern::is_fixed)
            }
            _ => false,
        };
        is_narrow && !self.is_negated && !self.if_absent
    }

    /// `None` if the key is absent.
    fn test(&self, question: &Question, source: Option<IpAddr>) -> Option<bool> {
        match &self.test {
            Test::Text { patterns, ignores_case } => self.fact.test_text(question, |text| {
                let matches = |text, caller| patterns.iter().any(|pattern| pattern.matches(text, caller));
                if !ignores_case {
                    return matches(text, question.caller);
                }
                let names = question.caller.map(|caller| (caller.account.to_lowercase(), caller.user.to_lowercase()));
                matches(&text.to_lowercase(), names.as_ref().map(|(account, user)| Identity { account, user }))
            }),
            Test::Number { bounds, passes } => {
                self.fact.number(question).map(|number| bounds.iter().any(|bound| passes.contains(&number.cmp(bound))))
            }
            Test::Address(networks) => source.map(|source| networks.iter().any(|network| network.contains(source))),
            Test::Present(holds) if self.fact == Fact::SourceIp => source.map(|_| *holds),
            Test::Present(holds) => {
                self.fact.test_text(question, |_| *holds).or(self.fact.number(question).map(|_| *holds))
            }
        }
    }
}

fn pattern(kind: Kind, fact: &Fact, value: &str) -> Result<Pattern, String> {
    // The region and account in a master key's id select nothing, so they must not tell two requests apart.
    let name = value.rsplit_once(":key/").filter(|_| *fact == Fact::Stated(Stated::MasterKey));
    let value = name.map_or(value, |(_, name)| name);
    match kind {
        Kind::Like => Pattern::with_wildcards(value),
        Kind::EqualsIgnoreCase => Pattern::without_wildcards(&value.to_lowercase()),
        _ => Pattern::without_wildcards(value),
    }
}

fn each<T>(values: &[String], expected: &str, parse: impl Fn(&str) -> Option<T>) -> Result<Vec<T>, String> {
    values.iter().map(|value| parse(value).ok_or_else(|| format!("{value:?} is not {expected}"))).collect()
}

fn seconds(text: &str) -> Option<i64> {
    let instant = text.parse::<Timestamp>().or_else(|_| format!("{text}T00:00:00Z").parse());
    // Shorter numbers are years, or dates without their dashes.
    text.parse().ok().filter(|_| text.len() > 8).or(instant.ok().map(Timestamp::as_second))
}
