//! Lifecycle rules as XML.

use stowage_crds::ByteSize;
use stowage_crds::lifecycle::{Day, Noncurrent, NoncurrentTransition, Rule, Transition, When};
use stowage_crds::settings::StorageClass;

use super::tags;
use crate::error::{Code, Result};
use crate::protocol::wire::xml::{Element, Writer, malformed};
use crate::protocol::wire::{Dialect, dates, text};
use crate::time::Millis;

const KEPT: &str = "NewerNoncurrentVersions";

/// How one client spells rules.
#[derive(Clone, Copy)]
pub struct Spelling {
    pub dialect: Dialect,
    /// Whether it is written for OBS, as OBS's SDKs are in either dialect.
    pub expects_obs: bool,
}

impl Spelling {
    pub fn read(self, document: &Element) -> Result<Vec<Rule>> {
        document.required("Rule")?;
        let mut rules = document.all("Rule").map(|rule| self.rule(rule)).collect::<Result<Vec<_>>>()?;
        let given: Vec<_> = rules.iter().map(|rule| rule.name.clone()).collect();
        let free = (1..).map(|number| format!("rule-{number}")).filter(|name| !given.contains(name));
        for (rule, name) in rules.iter_mut().filter(|rule| rule.name.is_empty()).zip(free) {
            rule.name = name;
        }
        Ok(rules)
    }

    fn rule(self, element: &Element) -> Result<Rule> {
        let is_off = |status: &str| ["Enabled", "Disabled"].contains(&status).then_some(status == "Disabled");
        let expiration = element.child("Expiration");
        let (expire_days, expire_date, expire_changed_before) =
            When::fields(expiration.map(|it| self.when(it)).transpose()?.flatten());
        let lone_markers = expiration.map(|it| it.flag("ExpiredObjectDeleteMarker")).transpose()?;
        let abort = element.given("AbortIncompleteMultipartUpload");
        let mut rule = Rule {
            name: element.value("ID").unwrap_or_default().to_owned(),
            disabled: element.required("Status")?.parse_text(is_off)?,
            expire_days,
            expire_date,
            expire_changed_before,
            expire_lone_markers: lone_markers.unwrap_or(false),
            transitions: element.all("Transition").map(|it| self.transition(it)).collect::<Result<_>>()?,
            noncurrent: Some(self.noncurrent(element)?).filter(|it| *it != Noncurrent::default()),
            abort_upload_days: abort.map(|it| it.required("DaysAfterInitiation")?.parse_text(count)).transpose()?,
            unfiltered: element.child("Filter").is_none(),
            ..Rule::default()
        };
        narrow(&mut rule, element)?;
        Ok(rule)
    }

    fn when(self, element: &Element) -> Result<Option<When>> {
        let midnight = |instant: Millis| {
            Day::at(instant.timestamp())
                .ok_or_else(|| Code::InvalidArgument.because("A Date must be a midnight in UTC."))
        };
        let date =
            element.parsed("Date", |text| dates::read(text).or_else(|| dates::read(&format!("{text}T00:00:00Z"))))?;
        match (element.parsed("Days", count)?, date.map(midnight).transpose()?) {
            (Some(_), Some(_)) => Err(malformed(format!("{} has both Days and Date", element.name))),
            (days, date) => {
                Ok(days.map(When::Days).or(date.map(if self.expects_obs { When::ChangedBefore } else { When::From })))
            }
        }
    }

    fn transition(self, element: &Element) -> Result<Transition> {
        let (days, date, changed_before) = When::fields(self.when(element)?);
        Ok(Transition { days, date, changed_before, storage_class: self.class(element)? })
    }

    fn noncurrent(self, rule: &Element) -> Result<Noncurrent> {
        let transition = |element: &Element| {
            Ok(NoncurrentTransition {
                days: element.required("NoncurrentDays")?.parse_text(count)?,
                keep: limit(element, KEPT, count)?,
                storage_class: self.class(element)?,
            })
        };
        let absent = Element::default();
        let expiration = rule.child("NoncurrentVersionExpiration").unwrap_or(&absent);
        let keep = limit(expiration, KEPT, count)?;
        Ok(Noncurrent {
            expire_days: match keep {
                // Which is how a rule that only counts is written for OBS's SDKs.
                Some(_) => limit(expiration, "NoncurrentDays", count)?.filter(|days| *days != 0),
                None => expiration.parsed("NoncurrentDays", count)?,
            },
            keep,
            transitions: rule.all("NoncurrentVersionTransition").map(transition).collect::<Result<_>>()?,
        })
    }

    fn class(self, transition: &Element) -> Result<StorageClass> {
        transition.required("StorageClass")?.parse_text(|name| self.dialect.class(name))
    }

    pub fn write<'a>(self, xml: &'a mut Writer, rule: &Rule) -> &'a mut Writer {
        xml.text("ID", &rule.name);
        // Most of OBS's SDKs read no Filter.
        if rule.is_by_prefix() && (rule.unfiltered || self.expects_obs) {
            xml.text("Prefix", &rule.prefix);
        } else {
            xml.element("Filter", |xml| self.write_filter(xml, rule));
        }
        xml.text("Status", if rule.disabled { "Disabled" } else { "Enabled" });
        xml.each("Transition", &rule.transitions, |xml, transition| {
            write_when(xml, transition.when()).text("StorageClass", self.dialect.class_name(transition.storage_class))
        });
        if rule.expiry().is_some() || rule.expire_lone_markers {
            xml.element("Expiration", |xml| {
                write_when(xml, rule.expiry())
                    .text_if("ExpiredObjectDeleteMarker", rule.expire_lone_markers.then_some(true))
            });
        }
        xml.each("NoncurrentVersionTransition", rule.noncurrent.iter().flat_map(|it| &it.transitions), |xml, it| {
            xml.text("NoncurrentDays", it.days).text_if(KEPT, it.keep);
            xml.text("StorageClass", self.dialect.class_name(it.storage_class))
        });
        xml.each("NoncurrentVersionExpiration", rule.noncurrent.iter().filter(|it| it.expires()), |xml, it| {
            // OBS's SDKs fail without the days.
            xml.text_if("NoncurrentDays", it.expire_days.or(self.expects_obs.then_some(0)));
            xml.text_if(KEPT, it.keep)
        });
        xml.each("AbortIncompleteMultipartUpload", rule.abort_upload_days, |xml, days| {
            xml.text("DaysAfterInitiation", days)
        })
    }

    fn write_filter<'a>(self, xml: &'a mut Writer, rule: &Rule) -> &'a mut Writer {
        let prefix = Some(&rule.prefix).filter(|prefix| !prefix.is_empty() || rule.is_by_prefix());
        let [larger, smaller] = [rule.larger_than, rule.smaller_than].map(|size| size.map(|size| size.0));
        let terms = rule.tags.len() + prefix.iter().len() + larger.iter().len() + smaller.iter().len();
        let write = |xml: &mut Writer| {
            tags::write_each(xml.text_if("Prefix", prefix), &rule.tags);
            xml.text_if("ObjectSizeGreaterThan", larger).text_if("ObjectSizeLessThan", smaller);
        };
        if terms > 1 || self.expects_obs {
            xml.element("And", |xml| {
                write(xml);
                xml
            });
        } else {
            write(xml);
        }
        xml
    }
}

/// Adds the terms that `element` has, in itself and in its `Filter` or `And`. All of them must hold.
fn narrow(rule: &mut Rule, element: &Element) -> Result<()> {
    let twice = |name| malformed(format!("a Rule has more than one {name}"));
    // Taken for empty, either would select the whole bucket.
    let is_empty_and = element.name == "And" && element.children.is_empty();
    if is_empty_and || !element.text.trim().is_empty() {
        return Err(malformed(format!("{} must hold elements such as Prefix, and no text of its own", element.name)));
    }
    match element.child("Prefix").map(|prefix| &prefix.text).filter(|prefix| !prefix.is_empty()) {
        Some(prefix) if !rule.prefix.is_empty() && rule.prefix != *prefix => return Err(twice("Prefix")),
        Some(prefix) => rule.prefix.clone_from(prefix),
        None => {}
    }
    for (key, value) in tags::from_set(element, tags::MOST_ON_OBJECT)? {
        rule.tags.insert(key, value).map_or(Ok(()), |_| Err(twice("Tag of one key")))?;
    }
    for (name, bound) in
        [("ObjectSizeGreaterThan", &mut rule.larger_than), ("ObjectSizeLessThan", &mut rule.smaller_than)]
    {
        let size = limit(element, name, text::number)?;
        size.and_then(|size| bound.replace(ByteSize(size))).map_or(Ok(()), |_| Err(twice(name)))?;
    }
    element.all("Filter").chain(element.all("And")).try_for_each(|inner| narrow(rule, inner))
}

/// An optional child that narrows a rule. Unlike others, an empty one is a mistake and not an absence.
fn limit<T>(parent: &Element, name: &str, parse: impl FnOnce(&str) -> Option<T>) -> Result<Option<T>> {
    parent.child(name).map(|child| child.parse_text(parse)).transpose()
}

/// A number that is out of range is left for the rule's own check, which says what the range is.
fn count(text: &str) -> Option<u32> {
    text.parse::<i64>().ok().map(|number| number.try_into().unwrap_or(u32::MAX))
}

fn write_when(xml: &mut Writer, when: Option<When>) -> &mut Writer {
    let (days, from, before) = When::fields(when);
    xml.text_if("Days", days).text_if("Date", from.or(before).map(|day| Millis::from(day.start())))
}

/// A tool that reads all rules and writes them back must not give the other dialect's `Date` its own meaning.
pub fn keep_meaning(rules: &mut [Rule], stored: &[Rule]) {
    let keep = |(from, before): (&mut Option<Day>, &mut Option<Day>), old: Option<When>| {
        let (_, old_from, old_before) = When::fields(old);
        if from.or(*before) == old_from.or(old_before) {
            (*from, *before) = (old_from, old_before);
        }
    };
    for rule in rules {
        let Some(old) = stored.iter().find(|old| old.name == rule.name) else { continue };
        keep((&mut rule.expire_date, &mut rule.expire_changed_before), old.expiry());
        for Transition { date, changed_before, storage_class, .. } in &mut rule.transitions {
            let same = old.transitions.iter().find(|old| old.storage_class == *storage_class);
            keep((date, changed_before), same.and_then(|old| old.when()));
        }
    }
}
