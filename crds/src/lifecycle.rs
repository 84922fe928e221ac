//! Lifecycle rules: what becomes of objects as they age.

use std::collections::{BTreeMap, HashSet};

use jiff::Timestamp;
use jiff::civil::{Date, Time};
use jiff::tz::Offset;
use serde::{Deserialize, Serialize};

use crate::ageing::{MAX_DAYS, StorageClass, check_days};
use crate::{ByteSize, Invalid, blank};

const MOST_RULES: usize = 100;
pub(crate) const MOST_KEPT: u32 = 100;
pub(crate) const MOST_TAGS: usize = 10;

pub(crate) const NEEDS_AN_ACTION: &str = "say what the rule does, such as expireDays, noncurrent or transitions";
pub(crate) const ONE_EXPIRY: &str = "give only one of expireDays, expireDate and expireChangedBefore";
pub(crate) const ONE_TIME: &str = "give exactly one of days, date and changedBefore";
pub(crate) const ONLY_COLDER: &str = "objects move only to WARM or COLD";
pub(crate) const NONCURRENT_IS_EMPTY: &str = "give expireDays, keep or transitions";
pub(crate) const ONLY_BY_PREFIX: &str =
    "delete markers and unfinished uploads have no tags or size; give them a rule of their own";

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "kube", derive(schemars::JsonSchema))]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Rule {
    /// Names the rule in answers and previews.
    pub name: String,
    /// Keeps the rule from applying.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub disabled: bool,
    /// Applies only to keys that begin with this. Omitted: the whole bucket.
    #[serde(default, skip_serializing_if = "String::is_empty", deserialize_with = "blank::refused")]
    pub prefix: String,
    /// Applies only to versions that have all these tags.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty", deserialize_with = "blank::refused")]
    pub tags: BTreeMap<String, String>,
    /// Applies only to versions that are larger than this, such as `1Mi`.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "blank::refused")]
    pub larger_than: Option<ByteSize>,
    /// Applies only to versions that are smaller than this.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "blank::refused")]
    pub smaller_than: Option<ByteSize>,
    /// Deletes an object this many days after its last change. With versioning, that adds a delete marker.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "blank::refused")]
    pub expire_days: Option<u32>,
    /// Deletes every object from this day on, also those that are uploaded later.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "blank::refused")]
    pub expire_date: Option<Day>,
    /// On this day, deletes the objects that were last changed before it.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "blank::refused")]
    pub expire_changed_before: Option<Day>,
    /// Removes a delete marker once no version is left beneath it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub expire_lone_markers: bool,
    /// Moves objects to a colder class, and to its volume.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub transitions: Vec<Transition>,
    /// What becomes of the versions that have been overwritten or deleted.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "blank::refused")]
    pub noncurrent: Option<Noncurrent>,
    /// Removes a multipart upload that is unfinished this many days after it began.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "blank::refused")]
    pub abort_upload_days: Option<u32>,
    /// Whether the API was given its prefix outside a filter. Clients expect to read back what they wrote.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    #[cfg_attr(feature = "kube", schemars(skip))]
    pub unfiltered: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "kube", derive(schemars::JsonSchema))]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Transition {
    /// Moves an object this many days after its last change.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "blank::refused")]
    pub days: Option<u32>,
    /// Moves every object from this day on.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "blank::refused")]
    pub date: Option<Day>,
    /// On this day, moves the objects that were last changed before it.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "blank::refused")]
    pub changed_before: Option<Day>,
    /// WARM, or COLD, which must be restored before it is read.
    pub storage_class: StorageClass,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "kube", derive(schemars::JsonSchema))]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Noncurrent {
    /// Removes a version for good, this many days after the next one was made.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "blank::refused")]
    pub expire_days: Option<u32>,
    /// Spares this many of a key's newest noncurrent versions, 1 to 100. Without `expireDays`, the others go at once.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "blank::refused")]
    pub keep: Option<u32>,
    /// Moves noncurrent versions to a colder class.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub transitions: Vec<NoncurrentTransition>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "kube", derive(schemars::JsonSchema))]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NoncurrentTransition {
    /// Moves a version this many days after the next one was made.
    pub days: u32,
    /// Spares this many of a key's newest noncurrent versions, 1 to 100.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "blank::refused")]
    pub keep: Option<u32>,
    /// WARM or COLD.
    pub storage_class: StorageClass,
}

/// When a rule acts on a current version.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum When {
    Days(u32),
    /// What a date means to Amazon.
    From(Day),
    /// What it means to OBS.
    ChangedBefore(Day),
}

// A UTC midnight, written like `2027-01-31`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "kube", derive(schemars::JsonSchema), schemars(with = "String", extend("format" = "date")))]
#[serde(try_from = "String", into = "String")]
pub struct Day(Timestamp);

impl Day {
    /// `None` unless `instant` is a midnight, in 1970 or later.
    pub fn at(instant: Timestamp) -> Option<Self> {
        (instant >= Timestamp::UNIX_EPOCH && Offset::UTC.to_datetime(instant).time() == Time::MIN)
            .then_some(Self(instant))
    }

    pub fn start(self) -> Timestamp {
        self.0
    }
}

impl TryFrom<String> for Day {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let date = Date::strptime("%Y-%m-%d", text).ok();
        let midnight = date.and_then(|date| Offset::UTC.to_timestamp(date.into()).ok());
        midnight.and_then(Self::at).ok_or("write a day in 1970 or later, like 2027-01-31")
    }
}

impl From<Day> for String {
    fn from(day: Day) -> Self {
        day.0.strftime("%Y-%m-%d").to_string()
    }
}

impl When {
    fn all(days: Option<u32>, from: Option<Day>, before: Option<Day>) -> impl Iterator<Item = Self> {
        [days.map(Self::Days), from.map(Self::From), before.map(Self::ChangedBefore)].into_iter().flatten()
    }

    /// As the three fields that can spell it.
    pub fn fields(when: Option<Self>) -> (Option<u32>, Option<Day>, Option<Day>) {
        match when {
            None => (None, None, None),
            Some(Self::Days(days)) => (Some(days), None, None),
            Some(Self::From(day)) => (None, Some(day), None),
            Some(Self::ChangedBefore(day)) => (None, None, Some(day)),
        }
    }
}

impl Transition {
    /// `None` only if it is not valid.
    pub fn when(self) -> Option<When> {
        When::all(self.days, self.date, self.changed_before).next()
    }

    fn validate(self) -> Result<(), Invalid> {
        Invalid::unless(When::all(self.days, self.date, self.changed_before).count() == 1, "", ONE_TIME)?;
        check_move(self.days, self.storage_class)
    }
}

impl Noncurrent {
    pub fn expires(&self) -> bool {
        self.expire_days.is_some() || self.keep.is_some()
    }

    fn validate(&self) -> Result<(), Invalid> {
        Invalid::unless(self.expires() || !self.transitions.is_empty(), "", NONCURRENT_IS_EMPTY)?;
        check_days(self.expire_days, "expireDays")?;
        check_kept(self.keep)?;
        let mut classes = HashSet::new();
        Invalid::each("transitions", &self.transitions, |transition| {
            check_move(Some(transition.days), transition.storage_class)?;
            check_kept(transition.keep)?;
            check_new_class(&mut classes, transition.storage_class)
        })
    }
}

impl Rule {
    pub fn expiry(&self) -> Option<When> {
        self.expiries().next()
    }

    /// Whether it selects by nothing but the key.
    pub fn is_by_prefix(&self) -> bool {
        self.tags.is_empty() && self.larger_than.is_none() && self.smaller_than.is_none()
    }

    fn expiries(&self) -> impl Iterator<Item = When> {
        When::all(self.expire_days, self.expire_date, self.expire_changed_before)
    }

    fn validate(&self) -> Result<(), Invalid> {
        Invalid::unless((1..=255).contains(&self.name.chars().count()), "name", "use 1 to 255 characters")?;
        self.validate_filter()?;
        let tidies = self.expire_lone_markers || self.abort_upload_days.is_some();
        let acts = tidies || self.expiry().is_some() || !self.transitions.is_empty() || self.noncurrent.is_some();
        Invalid::unless(acts, "", NEEDS_AN_ACTION)?;
        Invalid::unless(!tidies || self.is_by_prefix(), "", ONLY_BY_PREFIX)?;
        Invalid::unless(self.expiries().count() <= 1, "", ONE_EXPIRY)?;
        check_days(self.expire_days, "expireDays")?;
        check_days(self.abort_upload_days, "abortUploadDays")?;
        let mut classes = HashSet::new();
        Invalid::each("transitions", &self.transitions, |transition| {
            transition.validate()?;
            let is_in_time = transition.days.zip(self.expire_days).is_none_or(|(days, expiry)| days < expiry);
            Invalid::unless(is_in_time, "days", "the object has expired by then; give fewer days than the expiry")?;
            check_new_class(&mut classes, transition.storage_class)
        })?;
        self.noncurrent.iter().try_for_each(|noncurrent| noncurrent.validate().map_err(|e| e.within("noncurrent")))
    }

    fn validate_filter(&self) -> Result<(), Invalid> {
        Invalid::unless(self.prefix.chars().count() <= 1024, "prefix", "use at most 1,024 characters")?;
        let fits =
            |(key, value): (&String, &String)| (1..=128).contains(&key.chars().count()) && value.chars().count() <= 256;
        Invalid::unless(
            self.tags.len() <= MOST_TAGS && self.tags.iter().all(fits),
            "tags",
            "give at most 10, each with a key of 1 to 128 characters and a value of at most 256",
        )?;
        let smallest = self.larger_than.map_or(0, |size| size.0.saturating_add(1));
        let is_possible = self.smaller_than.is_none_or(|size| smallest < size.0);
        Invalid::unless(is_possible, "smallerThan", "no size lies within the bounds")
    }
}

/// Checks all the rules of a bucket.
pub fn validate(rules: &[Rule]) -> Result<(), Invalid> {
    Invalid::unless(rules.len() <= MOST_RULES, "lifecycle", "give at most 100 rules")?;
    let mut names = HashSet::new();
    Invalid::each("lifecycle", rules, |rule| {
        Invalid::unless(names.insert(&rule.name), "name", "give each rule its own name")?;
        rule.validate()
    })
}

fn check_move(days: Option<u32>, class: StorageClass) -> Result<(), Invalid> {
    Invalid::unless(days.is_none_or(|days| days <= MAX_DAYS), "days", "give 0 to 36500 days")?;
    Invalid::unless(class != StorageClass::Standard, "storageClass", ONLY_COLDER)
}

fn check_new_class(classes: &mut HashSet<StorageClass>, class: StorageClass) -> Result<(), Invalid> {
    Invalid::unless(classes.insert(class), "storageClass", "an earlier transition already leads to this class")
}

fn check_kept(keep: Option<u32>) -> Result<(), Invalid> {
    Invalid::unless(keep.is_none_or(|keep| (1..=MOST_KEPT).contains(&keep)), "keep", "give 1 to 100 versions")
}
