//! A whole policy.

use super::question::Question;
use super::statement::{Kind, Statement, items, members};
use crate::Invalid;
use crate::json::Json;

/// The most bytes of a policy's text.
pub const LARGEST: usize = 20 * 1024;
const LARGEST_FOR_SESSION: usize = 2048;
const VERSIONS: [&str; 2] = ["2012-10-17", "2008-10-17"];

/// The default says nothing about anyone.
#[derive(Debug, Default)]
pub struct Policy {
    statements: Vec<Statement>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Allowed,
    /// By the statement with this index.
    Denied(usize),
    Silent,
}

impl Policy {
    /// Refuses whatever it would not evaluate. The field of an error is a place in the text.
    pub fn parse(text: &str) -> Result<Self, Invalid> {
        Invalid::unless(text.len() <= LARGEST, "", "a policy has at most 20 KiB")?;
        Self::parse_as(text, Kind::OfBucket)
    }

    /// One that narrows temporary credentials. It names no principal, since it is about whoever holds them.
    pub fn parse_for_session(text: &str) -> Result<Self, Invalid> {
        Invalid::unless(text.len() <= LARGEST_FOR_SESSION, "", "a session policy has at most 2,048 bytes")?;
        Self::parse_as(text, Kind::OfSession)
    }

    fn parse_as(text: &str, kind: Kind) -> Result<Self, Invalid> {
        let json = read(text)?;
        let members = members(&json, &["Version", "Id", "Statement"])?;
        let is_known = |version: &&Json| version.text().is_some_and(|text| VERSIONS.contains(&text));
        Invalid::unless(members.get("Version").is_none_or(is_known), "Version", "write 2012-10-17, or leave it out")?;
        let listed = members.get("Statement").map_or(&[][..], |json| items(json));
        Invalid::unless(!listed.is_empty(), "Statement", "give at least one statement")?;
        let mut statements = Vec::new();
        Invalid::each("Statement", listed, |json| {
            Statement::parse(json, kind).map(|statement| statements.push(statement))
        })?;
        Ok(Self { statements })
    }

    /// Fails unless it is about the bucket of this name.
    pub fn check_resources(&self, bucket: &str) -> Result<(), Invalid> {
        Invalid::each("Statement", &self.statements, |statement| statement.check_resources(&[bucket], bucket))
    }

    pub fn has_denials(&self) -> bool {
        self.statements.iter().any(|statement| statement.is_denial)
    }

    /// Fails unless each Deny is about some of these buckets. A mistaken Allow only withholds.
    pub fn check_denials(&self, buckets: &[&str]) -> Result<(), Invalid> {
        let check = |it: &Statement| if it.is_denial { it.check_resources(buckets, "BUCKET") } else { Ok(()) };
        Invalid::each("Statement", &self.statements, check)
    }

    /// Also lets anyone read the objects under these prefixes.
    #[must_use]
    pub fn with_public_read(mut self, bucket: &str, prefixes: &[String]) -> Self {
        self.statements.extend(prefixes.iter().map(|prefix| Statement::public_read(bucket, prefix)));
        self
    }

    /// A Deny wins wherever it stands.
    pub fn decide(&self, question: &Question) -> Verdict {
        let allowed = || self.first(false, question).map(|_| Verdict::Allowed);
        self.denial(question).map(Verdict::Denied).or_else(allowed).unwrap_or(Verdict::Silent)
    }

    /// The index of the first Deny that applies. It is all that matters to a caller who needs no Allow.
    pub fn denial(&self, question: &Question) -> Option<usize> {
        self.first(true, question)
    }

    fn first(&self, is_denial: bool, question: &Question) -> Option<usize> {
        let Question { action, bucket, key, .. } = *question;
        let resource = if action.is_on_object() { &[bucket, "/", key].concat() } else { bucket };
        self.statements.iter().position(|it| it.is_denial == is_denial && it.applies(question, resource))
    }

    /// Whether the action may be allowed for some key, and with some options.
    pub fn might_allow(&self, question: &Question) -> bool {
        self.statements.iter().any(|statement| !statement.is_denial && statement.might_apply(question))
    }

    /// The same for a policy that may be about other buckets too.
    pub fn might_allow_in_bucket(&self, question: &Question) -> bool {
        let is_about = |statement: &Statement| statement.may_be_about(question.bucket);
        self.statements.iter().any(|it| !it.is_denial && it.might_apply(question) && is_about(it))
    }

    /// Whether it allows anything to strangers, as Amazon reckons that.
    pub fn is_public(&self) -> bool {
        self.statements.iter().any(Statement::is_public)
    }
}

/// The policy without its Allow statements, or `None` if it has no others.
pub fn only_denials(text: &str) -> Option<String> {
    // What cannot be read denies everything, and must go on doing so.
    let Ok(json) = read(text) else { return Some(text.to_owned()) };
    let is_denial = |statement: &&Json| {
        statement.members().and_then(|members| members.get("Effect")?.text()).is_none_or(|effect| effect != "Allow")
    };
    let denials: Vec<_> =
        items(json.members()?.get("Statement")?).iter().filter(is_denial).map(Json::to_string).collect();
    (!denials.is_empty()).then(|| format!(r#"{{"Statement":[{}]}}"#, denials.join(",")))
}

fn read(text: &str) -> Result<Json, Invalid> {
    let json = serde_json::from_str(text.trim_start_matches('\u{feff}'));
    json.map_err(|error| Invalid::new("", format!("it is not JSON: {error}")))
}
