//! What lifecycle rules mean for one version, and when. Expiry, its preview and the answers' headers all ask here.

use stowage_crds::lifecycle::{Noncurrent, Rule, When};
use stowage_crds::settings::StorageClass;

use super::upload::Upload;
use super::version::Version;
use crate::time::Millis;

/// Where a version lies among those of its key.
#[derive(Clone, Copy)]
pub enum Position {
    Top {
        /// Matters only to a delete marker.
        is_alone: bool,
    },
    Noncurrent {
        since: Millis,
        /// How many noncurrent objects lie above it.
        newer: u32,
    },
}

/// Of those that are due together, the greatest is taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Step {
    Move(StorageClass),
    /// For the current version of a versioned bucket, this adds a delete marker.
    Expire,
}

#[derive(Clone, Copy)]
pub struct Due<'a> {
    pub at: Millis,
    pub step: Step,
    pub rule: &'a str,
}

/// All that the rules have in store for a version.
pub struct Schedule<'a> {
    steps: Vec<Due<'a>>,
    locked_until: Option<Millis>,
}

impl Position {
    pub const CURRENT: Self = Self::Top { is_alone: false };

    /// That of the version right beneath `version`, which lies at this one.
    pub fn beneath(self, version: &Version) -> Self {
        let newer = match self {
            Self::Top { .. } => 0,
            Self::Noncurrent { newer, .. } => newer + u32::from(counts_as_kept(version)),
        };
        Self::Noncurrent { since: superseded_by(version), newer }
    }
}

/// Whether no rule may remove it. Its own expiry outranks them all.
pub fn is_spared(version: &Version) -> bool {
    version.is_damaged() || version.expires().is_some()
}

/// Neither a delete marker nor a damaged record is a version that anyone could go back to.
pub fn counts_as_kept(version: &Version) -> bool {
    version.object.is_some() && !version.is_damaged()
}

/// A damaged record has no time, and what lies beneath it may be the last good copy. So that is never old.
pub fn superseded_by(successor: &Version) -> Millis {
    if successor.is_damaged() { Millis::now().next_midnight() } else { successor.modified }
}

impl<'a> Schedule<'a> {
    pub fn of(rules: &'a [Rule], version: &Version, position: Position) -> Self {
        let attributes = version.object.as_ref().map(|object| &object.attributes);
        let is_open = |step| match step {
            Step::Move(class) => attributes.is_some_and(|attributes| attributes.class < class),
            Step::Expire => !is_spared(version),
        };
        let mut steps = Vec::new();
        for rule in for_key(rules, &version.key).filter(|rule| !version.is_damaged() && selects(rule, version)) {
            let mut add = |step, at: Option<Millis>| {
                steps.extend(at.filter(|_| is_open(step)).map(|at| Due { at, step, rule: &rule.name }));
            };
            match (position, &rule.noncurrent) {
                (Position::Top { is_alone }, _) => at_top(rule, version, is_alone, &mut add),
                (Position::Noncurrent { since, newer }, Some(noncurrent)) => {
                    // A count is of objects, and spares no marker.
                    let newer = if version.object.is_some() { newer } else { u32::MAX };
                    beneath_top(noncurrent, since.max(version.modified), newer, &mut add);
                }
                (Position::Noncurrent { .. }, None) => {}
            }
        }
        Self { steps, locked_until: version.locked_until() }
    }

    pub fn due(&self, now: Millis) -> Option<Due<'a>> {
        self.possible().filter(|due| due.at <= now).max_by_key(|due| (due.step, std::cmp::Reverse(due.at)))
    }

    pub fn next(&self) -> Option<Millis> {
        self.possible().map(|due| due.at).min()
    }

    /// When it expires, whether or not a lock postpones that.
    pub fn expiry(&self) -> Option<Due<'a>> {
        self.steps.iter().copied().filter(|due| due.step == Step::Expire).min_by_key(|due| due.at)
    }

    /// A lock postpones whatever would keep a plain download from working.
    fn possible(&self) -> impl Iterator<Item = Due<'a>> {
        self.steps.iter().map(|due| match self.locked_until {
            Some(until) if due.step != Step::Move(StorageClass::Warm) => Due { at: due.at.max(until), ..*due },
            _ => *due,
        })
    }
}

fn at_top(rule: &Rule, version: &Version, is_alone: bool, add: &mut impl FnMut(Step, Option<Millis>)) {
    let at = |when: Option<When>| match when? {
        When::Days(days) => Some(version.modified.days_later(days)),
        When::From(day) => Some(version.modified.max(day.start().into())),
        When::ChangedBefore(day) => Some(day.start().into()).filter(|start| version.modified < *start),
    };
    if version.object.is_some() {
        add(Step::Expire, at(rule.expiry()));
        for transition in &rule.transitions {
            add(Step::Move(transition.storage_class), at(transition.when()));
        }
    } else if is_alone {
        add(Step::Expire, if rule.expire_lone_markers { Some(version.modified) } else { at(rule.expiry()) });
    }
}

fn beneath_top(rule: &Noncurrent, since: Millis, newer: u32, add: &mut impl FnMut(Step, Option<Millis>)) {
    let at = |days: Option<u32>, keep: Option<u32>| {
        (newer >= keep.unwrap_or(0)).then(|| days.map_or(since, |days| since.days_later(days)))
    };
    add(Step::Expire, at(rule.expire_days, rule.keep).filter(|_| rule.expires()));
    for transition in &rule.transitions {
        add(Step::Move(transition.storage_class), at(Some(transition.days), transition.keep));
    }
}

fn for_key<'a>(rules: &'a [Rule], key: &str) -> impl Iterator<Item = &'a Rule> {
    rules.iter().filter(move |rule| !rule.disabled && key.starts_with(&rule.prefix))
}

fn selects(rule: &Rule, version: &Version) -> bool {
    let Some(object) = &version.object else { return rule.is_by_prefix() };
    rule.larger_than.is_none_or(|bound| object.size > bound.0)
        && rule.smaller_than.is_none_or(|bound| object.size < bound.0)
        && rule.tags.iter().all(|(key, value)| object.attributes.tags.get(key) == Some(value))
}

/// The most noncurrent versions of `key` that any rule spares.
pub fn most_kept(rules: &[Rule], key: &str) -> u32 {
    let noncurrent = for_key(rules, key).filter_map(|rule| rule.noncurrent.as_ref());
    let counts =
        noncurrent.flat_map(|rule| rule.transitions.iter().map(|transition| transition.keep).chain([rule.keep]));
    counts.flatten().max().unwrap_or(0)
}

/// When a version must first be looked at, as far as can be told without the others of its key.
pub fn first_look(rules: &[Rule], version: &Version, is_current: bool) -> Option<Millis> {
    let next = |position| Schedule::of(rules, version, position).next();
    if is_current {
        return next(Position::CURRENT);
    }
    // It may have pushed an older one out of those that are kept.
    if counts_as_kept(version) && most_kept(rules, &version.key) > 0 {
        return Some(version.modified);
    }
    let if_alone = version.object.is_none().then(|| next(Position::Top { is_alone: true })).flatten();
    next(Position::Noncurrent { since: version.modified, newer: u32::MAX }).into_iter().chain(if_alone).min()
}

/// When an unfinished upload is removed.
pub fn abort_of<'a>(rules: &'a [Rule], upload: &Upload) -> Option<Due<'a>> {
    let due = |rule: &'a Rule| {
        Some(Due { at: upload.initiated.days_later(rule.abort_upload_days?), step: Step::Expire, rule: &rule.name })
    };
    for_key(rules, &upload.key).filter_map(due).min_by_key(|due| due.at)
}
