//! A request's options, whether they came as headers, in a signed query or in a form.

use std::collections::BTreeMap;

use crate::error::{Code, Error, Result};
use crate::protocol::wire::{Dialect, text};

/// How the names of the options end whose values open something.
const SECRETS: [&str; 6] =
    ["security-token", "webidentitytoken", "session-token", "object-lock-token", "customer-key", "-mfa"];

/// Whether no answer may repeat the value of the header, parameter or field of this name.
pub fn is_secret(name: &str) -> bool {
    let name = name.trim().to_ascii_lowercase();
    SECRETS.iter().any(|secret| name.ends_with(secret))
}

/// Whether such a name appears anywhere in `text`.
pub fn names_secret(text: &str) -> bool {
    let text = text.to_ascii_lowercase();
    SECRETS.iter().any(|secret| text.contains(secret))
}

#[derive(Clone)]
pub struct Field {
    /// The dialect of the name's prefix, which also spells the value. `None` for a name without one.
    pub dialect: Option<Dialect>,
    /// In lower case, without the prefix.
    pub name: String,
    pub value: String,
}

impl Field {
    pub fn new(name: &str, value: impl Into<String>) -> Self {
        let mut name = name.trim().to_ascii_lowercase();
        let dialect = Dialect::of_name(&name).map(|(dialect, _)| dialect);
        name.drain(..dialect.map_or(0, |dialect| dialect.prefix().len()));
        Self { dialect, name, value: value.into() }
    }

    pub fn is_named_like(&self, other: &Self) -> bool {
        self.name == other.name && self.identity().1 == other.identity().1
    }

    /// The same for fields that are named alike, to look them up by.
    pub fn identity(&self) -> (&str, Option<&'static str>) {
        identity(self.dialect, &self.name)
    }

    /// An empty option is no option, since tools send those that are unset. Only metadata may be empty.
    pub fn is_given(&self) -> bool {
        self.dialect.is_some() && self.name.starts_with("meta-") || !self.value.trim_start().is_empty()
    }

    pub fn full_name(&self) -> String {
        format!("{}{}", self.dialect.map_or("", Dialect::prefix), self.name)
    }

    pub fn invalid(&self, advice: &str) -> Error {
        self.refuse(Code::InvalidArgument, advice)
    }

    /// Names the field but not its value, which may be a key.
    pub fn refuse(&self, code: Code, advice: &str) -> Error {
        code.because(format!("{} is not valid: {advice}.", self.full_name())).detail("ArgumentName", self.full_name())
    }

    /// Reads the trimmed value in the dialect of the field's prefix.
    pub fn parse<T>(&self, advice: &str, parse: impl FnOnce(Dialect, &str) -> Option<T>) -> Result<T> {
        parse(self.dialect.unwrap_or_default(), self.value.trim()).ok_or_else(|| self.invalid(advice))
    }

    /// The value, for sending back as a header.
    pub fn header_value(&self) -> Result<String> {
        let fits = text::fits_header(&self.value);
        self.parse("it holds a control character", |_, value| fits.then(|| value.to_owned()))
    }
}

fn identity(dialect: Option<Dialect>, name: &str) -> (&str, Option<&'static str>) {
    // `x-obs-expires` is an object's life, and `x-amz-expires` a signature's. All others are twins.
    (name, dialect.map(|dialect| if name == "expires" { dialect.prefix() } else { "x-*-" }))
}

#[derive(Default)]
pub struct Fields(pub Vec<Field>);

impl Fields {
    /// The field with this whole name or its twin's, even if it is empty.
    pub fn find(&self, name: &str) -> Option<&Field> {
        let (dialect, name) = Dialect::of_name(name).map_or((None, name), |(dialect, rest)| (Some(dialect), rest));
        self.0.iter().find(|field| field.name == name && field.identity() == identity(dialect, name))
    }

    /// The field that is called `name` after either prefix.
    pub fn option(&self, name: &str) -> Option<&Field> {
        // The name comes first, since `is_given` may have to read a long value.
        self.0.iter().find(|field| field.name == name && field.dialect.is_some() && field.is_given())
    }

    pub fn option_value(&self, name: &str) -> Option<&str> {
        self.option(name).map(|field| field.value.trim())
    }

    pub fn options(&self) -> impl Iterator<Item = &Field> {
        self.0.iter().filter(|field| field.dialect.is_some() && field.is_given())
    }

    /// The field that is called `name` with no prefix.
    pub fn plain(&self, name: &str) -> Option<&Field> {
        self.0.iter().find(|field| field.dialect.is_none() && field.name == name && field.is_given())
    }

    pub fn plain_value(&self, name: &str) -> Option<&str> {
        self.plain(name).map(|field| field.value.trim())
    }

    pub fn parse<T>(
        &self,
        name: &str,
        advice: &str,
        parse: impl FnOnce(Dialect, &str) -> Option<T>,
    ) -> Result<Option<T>> {
        self.option(name).map(|field| field.parse(advice, parse)).transpose()
    }

    /// The value of an option that has several names, under which it must not differ.
    pub fn synonymous<'a>(&'a self, names: &[&str]) -> Result<Option<&'a Field>> {
        let mut given = names.iter().filter_map(|name| self.find(name)).filter(|field| field.is_given());
        let first = given.next();
        match given.find(|other| first.is_some_and(|first| first.value.trim() != other.value.trim())) {
            Some(other) => Err(other.invalid("it is given twice, differently")),
            None => Ok(first),
        }
    }

    pub fn flag(&self, name: &str) -> Result<bool> {
        Ok(self
            .parse(name, "write true or false", |_, value| value.to_ascii_lowercase().parse().ok())?
            .unwrap_or(false))
    }

    /// Keeps the first field of each name. Returns a later one that contradicted it, if there was any.
    pub fn drop_repeats(&mut self) -> Option<Field> {
        let (mut firsts, mut contradiction) = (BTreeMap::new(), None);
        let is_first = self.0.iter().map(|field| {
            let first = *firsts.entry(field.identity()).or_insert(field);
            let is_first = std::ptr::eq(first, field);
            if !is_first && first.value != field.value {
                contradiction.get_or_insert_with(|| field.clone());
            }
            is_first
        });
        let mut is_first = is_first.collect::<Vec<_>>().into_iter();
        self.0.retain(|_| is_first.next() == Some(true));
        contradiction
    }

    /// Adds a field, which may repeat an earlier one but not contradict it.
    pub fn add(&mut self, field: Field) -> Result<()> {
        match self.0.iter().find(|earlier| earlier.is_named_like(&field)) {
            Some(earlier) if earlier.value != field.value => {
                return Err(field.invalid("it is given twice, differently"));
            }
            Some(_) => {}
            None => self.0.push(field),
        }
        Ok(())
    }
}
