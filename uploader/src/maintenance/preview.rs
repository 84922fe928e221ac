//! Works out what lifecycle rules would do to a bucket, and changes nothing. A server may be running.

use anyhow::{Result, bail};
use stowage_crds::lifecycle::Rule;
use stowage_crds::settings::{StorageClass, Versioning};

use crate::model::lifecycle::{self, Position, Schedule, Step};
use crate::model::{BucketRecord, NULL_VERSION, Version};
use crate::store::offline::snapshot;
use crate::store::{Cursor, Location};
use crate::time::Millis;

const PAGE: usize = 500;

#[derive(Clone, Copy, PartialEq)]
pub enum Happening {
    Remove,
    /// It gets a delete marker above it.
    Hide,
    Move(StorageClass),
    Abort,
}

pub struct Foreseen<'a> {
    pub happening: Happening,
    pub rule: &'a str,
    pub key: &'a str,
    /// Of the version or the upload.
    pub id: &'a str,
    pub size: u64,
}

/// Rules that a bucket does not have yet.
pub struct Proposal {
    pub rules: Vec<Rule>,
    /// What comes into force with them.
    pub versioning: Versioning,
}

/// Tells of all that the proposed rules, or else the bucket's own, would have done by `at`. `name` may be left out if there is one bucket.
pub fn preview(
    location: &Location,
    name: Option<&str>,
    proposal: Option<Proposal>,
    at: Millis,
    tell: &mut dyn FnMut(Foreseen),
) -> Result<()> {
    let mut connection = location.open_for_reading()?.engine.connect()?;
    let mut record =
        choose(snapshot(&mut *connection, |tx| tx.buckets())?.into_iter().map(|(record, _)| record).collect(), name)?;
    if let Some(Proposal { rules, versioning }) = proposal {
        record.settings.lifecycle = rules;
        // Versioning never returns to Disabled.
        if versioning != Versioning::Disabled {
            record.settings.versioning = Some(versioning);
        }
    }
    let rules = &record.settings.lifecycle;
    if rules.is_empty() {
        bail!("there are no rules to try; give some with --rules");
    }

    let mut walk = Walk { record: &record, rules, now: Millis::now(), at, tell, key: None };
    let mut from = Cursor::before("");
    while let page = snapshot(&mut *connection, |tx| tx.list_versions(record.id, &from, PAGE))?
        && let Some(last) = page.last()
    {
        from = Cursor::at(last.key.as_str(), last.place);
        for version in page {
            walk.visit(version);
        }
    }
    walk.end_key();

    let mut from = Cursor::before("");
    while let page = snapshot(&mut *connection, |tx| tx.list_uploads(record.id, &from, PAGE))?
        && let Some(last) = page.last()
    {
        from = Cursor::at(last.key.as_str(), last.place);
        for upload in &page {
            if let Some(due) = lifecycle::abort_of(rules, upload).filter(|due| due.at <= at) {
                (walk.tell)(Foreseen {
                    happening: Happening::Abort,
                    rule: due.rule,
                    key: &upload.key,
                    id: &upload.id,
                    size: 0,
                });
            }
        }
    }
    Ok(())
}

fn choose(mut buckets: Vec<BucketRecord>, name: Option<&str>) -> Result<BucketRecord> {
    let is_meant = |bucket: &BucketRecord| name.map_or(buckets.len() == 1, |name| name == bucket.name);
    let Some(index) = buckets.iter().position(is_meant) else {
        let names: Vec<_> = buckets.iter().take(20).map(|bucket| &bucket.name).collect();
        bail!("name one of the buckets with --bucket; there are {names:?}")
    };
    Ok(buckets.swap_remove(index))
}

/// Goes down each key's versions, the newest first.
struct Walk<'a> {
    record: &'a BucketRecord,
    rules: &'a [Rule],
    now: Millis,
    at: Millis,
    tell: &'a mut dyn FnMut(Foreseen),
    key: Option<Stack<'a>>,
}

/// How one key stands after its versions so far.
struct Stack<'a> {
    top: Version,
    /// Of the next version.
    position: Position,
    has_survivors: bool,
    /// The rule whose delete marker takes the place of the `null` version, while versioning is suspended.
    replacing_null: Option<&'a str>,
}

impl<'a> Walk<'a> {
    fn visit(&mut self, version: Version) {
        let stack = if let Some(stack) = self.key.take_if(|stack| stack.top.key == version.key) {
            self.noncurrent(stack, &version)
        } else {
            self.end_key();
            self.top(version)
        };
        self.key = Some(stack);
    }

    fn top(&mut self, top: Version) -> Stack<'a> {
        let position = match top.due_for_removal().filter(|_| !self.is_left_to_rules(&top)) {
            // A marker takes its place then.
            Some(gone) => Position::Noncurrent { since: gone.max(self.now), newer: 0 },
            None => beneath(Position::CURRENT, &top),
        };
        let due =
            Schedule::of(self.rules, &top, Position::CURRENT).due(self.at).filter(|_| self.is_left_to_rules(&top));
        let mut stack = Stack { position, top, has_survivors: false, replacing_null: None };
        let Some(due) = due else { return stack };
        if due.step != Step::Expire || !self.record.has_versions() {
            self.report(due.step.into(), due.rule, &stack.top);
            return stack;
        }
        let is_suspended = self.record.settings.effective_versioning() == Versioning::Suspended;
        stack.replacing_null = is_suspended.then_some(due.rule);
        if !is_suspended || stack.top.id != NULL_VERSION {
            self.report(Happening::Hide, due.rule, &stack.top);
        }
        // From then on, the rules for noncurrent versions apply to it.
        stack.position = Position::Noncurrent { since: due.at.max(self.now), newer: 0 };
        let hidden = stack.top.clone();
        self.noncurrent(stack, &hidden)
    }

    fn noncurrent(&mut self, mut stack: Stack<'a>, version: &Version) -> Stack<'a> {
        if let Some(rule) =
            stack.replacing_null.filter(|_| version.id == NULL_VERSION && !lifecycle::is_spared(version))
        {
            self.report(Happening::Remove, rule, version);
            return stack;
        }
        if !self.is_left_to_rules(version) {
            return stack;
        }
        let due = Schedule::of(self.rules, version, stack.position).due(self.at);
        due.inspect(|due| self.report(due.step.into(), due.rule, version));
        stack.has_survivors |= due.is_none_or(|due| due.step != Step::Expire);
        Stack { position: beneath(stack.position, version), ..stack }
    }

    fn end_key(&mut self) {
        let Some(Stack { top, .. }) =
            self.key.take().filter(|stack| stack.top.object.is_none() && !stack.has_survivors)
        else {
            return;
        };
        if let Some(due) = Schedule::of(self.rules, &top, Position::Top { is_alone: true }).due(self.at) {
            self.report(Happening::Remove, due.rule, &top);
        }
    }

    /// Whether it outlasts its own expiry, if it has one.
    fn is_left_to_rules(&self, version: &Version) -> bool {
        version.due_for_removal().is_none_or(|due| due > self.at)
    }

    fn report(&mut self, happening: Happening, rule: &str, version: &Version) {
        (self.tell)(Foreseen { happening, rule, key: &version.key, id: &version.id, size: version.size() });
    }
}

/// What lies beneath a damaged record stays, however far ahead one looks.
fn beneath(position: Position, version: &Version) -> Position {
    match position.beneath(version) {
        Position::Noncurrent { newer, .. } if version.is_damaged() => {
            Position::Noncurrent { since: Millis::FOREVER, newer }
        }
        next => next,
    }
}

impl From<Step> for Happening {
    fn from(step: Step) -> Self {
        match step {
            Step::Move(class) => Self::Move(class),
            Step::Expire => Self::Remove,
        }
    }
}
