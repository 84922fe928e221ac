//! One statement: how it is read, and whether it applies to a question.

use std::collections::{BTreeMap, HashSet};

use serde_json::Value;

use super::action::{Action, Actions, ON_BUCKETS, ON_OBJECTS};
use super::condition::{Condition, Operator};
use super::fact::Fact;
use super::pattern::Pattern;
use super::principal::Principal;
use super::question::Question;
use crate::Invalid;
use crate::json::Json;

const MEMBERS: [&str; 9] =
    ["Sid", "Effect", "Principal", "NotPrincipal", "Action", "NotAction", "Resource", "NotResource", "Condition"];

#[derive(Debug)]
pub(super) struct Statement {
    pub is_denial: bool,
    principals: Choice<Principal>,
    actions: Actions,
    resources: Choice<Pattern>,
    conditions: Vec<Condition>,
}

#[derive(Clone, Copy)]
pub(super) enum Kind {
    OfBucket,
    OfSession,
}

/// Any of the items, or with a `Not` anything else.
#[derive(Debug)]
struct Choice<T> {
    items: Vec<T>,
    is_negated: bool,
}

impl<T> Choice<T> {
    fn of(item: T) -> Self {
        Self { items: vec![item], is_negated: false }
    }

    /// Reads whichever is there of `name` and its `Not` form.
    fn parse(members: &Members, name: &str, parse: impl Fn(&Json) -> Result<Vec<T>, String>) -> Result<Self, Invalid> {
        let negated = format!("Not{name}");
        let (name, json, is_negated) = match (members.get(name), members.get(&*negated)) {
            (Some(json), None) => (name, json, false),
            (None, Some(json)) => (&*negated, json, true),
            _ => return Err(Invalid::new("", format!("give exactly one of {name} and {negated}"))),
        };
        Ok(Self { items: parse(json).map_err(|problem| Invalid::new(name, problem))?, is_negated })
    }

    fn includes(&self, test: impl Fn(&T) -> bool) -> bool {
        self.items.iter().any(test) != self.is_negated
    }
}

impl Statement {
    pub fn public_read(bucket: &str, prefix: &str) -> Self {
        Self {
            is_denial: false,
            principals: Choice::of(Principal::Anyone),
            actions: Actions::of(&[Action::GetObject]),
            resources: Choice::of(Pattern::beginning_with(format!("{bucket}/{prefix}"))),
            conditions: Vec::new(),
        }
    }

    pub fn parse(json: &Json, kind: Kind) -> Result<Self, Invalid> {
        let members = members(json, &MEMBERS)?;
        let is_denial = match members.get("Effect").and_then(|effect| effect.text()) {
            Some("Allow") => false,
            Some("Deny") => true,
            _ => return Err(Invalid::new("Effect", "write Allow or Deny")),
        };
        let principals = match kind {
            Kind::OfBucket => Choice::parse(&members, "Principal", principals)?,
            Kind::OfSession if members.keys().any(|name| name.ends_with("Principal")) => {
                return Err(Invalid::new("Principal", "a session policy names none"));
            }
            Kind::OfSession => Choice::of(Principal::Anyone),
        };
        // OBS takes this, and Amazon does not.
        let others = members.get("NotPrincipal").and_then(|others| others.members());
        let is_amazons = others.is_some_and(|kinds| !kinds.contains_key("ID"));
        Invalid::unless(is_denial || !is_amazons, "NotPrincipal", "it would allow everyone else; use Principal")?;
        let named = Choice::parse(&members, "Action", |json| each(json, Actions::parse))?;
        let listed = named.items.into_iter().fold(Actions::NONE, Actions::or);
        let actions = if named.is_negated { Actions::ALL.without(listed) } else { listed };
        let resource = |text: &str| Pattern::with_wildcards(text.strip_prefix("arn:aws:s3:::").unwrap_or(text));
        let resources = Choice::parse(&members, "Resource", |json| each(json, resource))?;
        let conditions = members.get("Condition").map(|json| conditions(json, actions)).transpose();
        let conditions = conditions.map_err(|e| e.within("Condition"))?.unwrap_or_default();
        Ok(Self { is_denial, principals, actions, resources, conditions })
    }

    /// A misspelt resource would leave a Deny without effect, and nobody would notice. `shown` is how the advice
    /// names a bucket.
    pub fn check_resources(&self, buckets: &[&str], shown: &str) -> Result<(), Invalid> {
        let field = if self.resources.is_negated { "NotResource" } else { "Resource" };
        let mut reached = Actions::NONE;
        for (index, pattern) in self.resources.items.iter().enumerate() {
            let named = buckets.iter().map(|bucket| applicable(pattern, bucket)).fold(Actions::NONE, Actions::or);
            let problem = format!("it names nothing in this bucket; write {shown}, or {shown}/* for its objects");
            Invalid::unless(named != Actions::NONE, &format!("{field}[{index}]"), &problem)?;
            reached = reached.or(named);
        }
        let problem = format!("no action applies to it; those on objects need {shown}/*, and the others {shown}");
        Invalid::unless(!self.is_denial || self.resources.is_negated || self.actions.meets(reached), field, &problem)
    }

    /// `resource` is the bucket's name, and for an object a slash and its key.
    pub fn applies(&self, question: &Question, resource: &str) -> bool {
        self.concerns(question)
            && self.resources.includes(|pattern| pattern.matches(resource, question.caller))
            && self.conditions.iter().all(|condition| condition.holds(question, self.is_denial))
    }

    /// Whether it applies as far as that depends on nothing but the action, the caller and how the request came.
    pub fn might_apply(&self, question: &Question) -> bool {
        let mut general = self.conditions.iter().filter(|condition| condition.fact.actions() == Actions::ALL);
        self.concerns(question) && general.all(|condition| condition.holds(question, self.is_denial))
    }

    pub fn may_be_about(&self, bucket: &str) -> bool {
        let Choice { items, is_negated } = &self.resources;
        *is_negated || items.iter().any(|pattern| applicable(pattern, bucket) != Actions::NONE)
    }

    pub fn is_public(&self) -> bool {
        !self.is_denial
            && self.principals.includes(|principal| principal.includes(None))
            && !self.conditions.iter().any(Condition::excludes_strangers)
    }

    fn concerns(&self, question: &Question) -> bool {
        self.actions.has(question.action) && self.principals.includes(|principal| principal.includes(question.caller))
    }
}

/// The actions that apply to what `resource` names in `bucket`.
fn applicable(resource: &Pattern, bucket: &str) -> Actions {
    let on_bucket = if resource.matches(bucket, None) { ON_BUCKETS } else { Actions::NONE };
    if resource.reaches_under(&format!("{bucket}/")) { on_bucket.or(ON_OBJECTS) } else { on_bucket }
}

pub(super) type Members<'a> = BTreeMap<&'a str, &'a Json>;

/// The members of an object that may have the `known` ones.
pub(super) fn members<'a>(json: &'a Json, known: &[&str]) -> Result<Members<'a>, Invalid> {
    let members = unique_members(json).map_err(|problem| Invalid::new("", problem))?;
    match members.keys().find(|name| !known.contains(name)) {
        Some(name) => Err(Invalid::new("", format!("{name:?} is none of {}", known.join(", ")))),
        None => Ok(members),
    }
}

/// Of a repeated name, one would be dropped.
fn unique_members(json: &Json) -> Result<Members<'_>, String> {
    let Json::Object(members) = json else { return Err("write a JSON object".to_owned()) };
    let mut seen = HashSet::new();
    match members.iter().find(|(name, _)| !seen.insert(name)) {
        Some((name, _)) => Err(format!("{name:?} is there twice")),
        None => Ok(json.members().unwrap_or_default()),
    }
}

/// One value may stand for a list of it.
pub(super) fn items(json: &Json) -> &[Json] {
    json.list().unwrap_or(std::slice::from_ref(json))
}

fn each<T>(json: &Json, parse: impl Fn(&str) -> Result<T, String>) -> Result<Vec<T>, String> {
    let one = |item: &Json| match item.scalar() {
        Some(Value::String(text)) => parse(text),
        Some(other @ (Value::Bool(_) | Value::Number(_))) => parse(&other.to_string()),
        _ => Err("write text, or a list of texts".to_owned()),
    };
    if items(json).is_empty() {
        Err("give at least one value".to_owned())
    } else {
        items(json).iter().map(one).collect()
    }
}

fn principals(json: &Json) -> Result<Vec<Principal>, String> {
    if json.text() == Some("*") {
        return Ok(vec![Principal::Anyone]);
    }
    let advice = r#"write "*", or an object with ID or AWS"#;
    json.members().filter(|kinds| !kinds.is_empty()).ok_or(advice)?;
    let mut principals = Vec::new();
    for (kind, names) in unique_members(json)? {
        principals.extend(each(names, |name| Principal::parse(kind, name))?);
    }
    Ok(principals)
}

fn conditions(json: &Json, actions: Actions) -> Result<Vec<Condition>, Invalid> {
    let mut conditions = Vec::new();
    for (name, keys) in unique_members(json).map_err(|problem| Invalid::new("", problem))? {
        let operator = Operator::parse(name).map_err(|problem| Invalid::new("", problem))?;
        // Here OBS documents that the last of a repeated name counts.
        let keys = keys.members().filter(|keys| !keys.is_empty());
        for (key, values) in
            keys.ok_or_else(|| Invalid::new(name, "write an object with at least one condition key"))?
        {
            let fact = Fact::parse(key).map_err(|problem| Invalid::new(name, problem))?;
            let invalid = |problem: String| Invalid::new(format!("{name}.{}", key.escape_debug()), problem);
            if !fact.actions().meets(actions) {
                return Err(invalid("none of the statement's actions has this key".to_owned()));
            }
            let values = each(values, |value| Ok(value.to_owned())).map_err(invalid)?;
            conditions.push(Condition::new(operator, fact, &values).map_err(invalid)?);
        }
    }
    Ok(conditions)
}
