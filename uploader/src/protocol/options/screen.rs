//! Holds a request to the table.

use std::sync::LazyLock;

use foldhash::HashMap;
use http::Method;

use super::row::{Place, Row};
use super::table;
use crate::error::{Code, Result};
use crate::protocol::request::fields::{Field, Fields};
use crate::protocol::request::head::Head;
use crate::protocol::request::{Operation, sub_resources};
use crate::protocol::wire::xml::{Element, malformed};

const LONGEST_IGNORED: usize = 256;

/// The names in a request that nobody documents, for the log. Never their values.
#[derive(Default)]
pub struct Ignored(String);

impl Ignored {
    fn add(&mut self, name: &str) {
        let name = &name[..name.floor_char_boundary(LONGEST_IGNORED)];
        if self.0.len() < LONGEST_IGNORED && !self.0.split(' ').any(|earlier| earlier == name) {
            self.0.extend([if self.0.is_empty() { "" } else { " " }, name]);
            self.0.truncate(self.0.floor_char_boundary(LONGEST_IGNORED));
        }
    }

    pub fn names(&self) -> Option<&str> {
        Some(self.0.as_str()).filter(|names| !names.is_empty())
    }
}

/// For each of a request's fields in turn, whether the operation serves it.
pub struct Served(Vec<bool>);

impl Served {
    /// Removes the others. Fields that the server has added since are its own, and stay.
    pub fn leave(self, fields: &mut Fields) {
        let mut verdicts = self.0.into_iter();
        fields.0.retain(|_| verdicts.next().unwrap_or(true));
    }
}

pub struct Screen<'a> {
    pub operation: Operation,
    pub ignored: &'a mut Ignored,
}

impl Screen<'_> {
    /// Leaves only the headers that the operation serves.
    pub fn headers(&mut self, fields: &mut Fields) -> Result<()> {
        let verdicts = fields.0.iter().map(|header| self.keeps(header, &[Place::Header, Place::Request]));
        verdicts.collect::<Result<_>>().map(|verdicts| Served(verdicts).leave(fields))
    }

    /// Judges a form's fields, but leaves them all for its policy to see.
    pub fn fields(&mut self, fields: &Fields) -> Result<Served> {
        let verdicts = fields.0.iter().map(|field| {
            // HTTP's own headers of a request, such as `Range`, lend their names to no field.
            let other = if field.dialect.is_some() { Place::Request } else { Place::Field };
            self.keeps(field, &[Place::Header, other])
        });
        verdicts.collect::<Result<_>>().map(Served)
    }

    fn keeps(&mut self, field: &Field, places: &[Place]) -> Result<bool> {
        let Some(row) = INDEX.field(field, places) else {
            if field.dialect.is_some() {
                self.ignored.add(&field.full_name());
            }
            return Ok(false);
        };
        self.serves(row, || field.full_name(), &field.value)
    }

    pub fn query(&mut self, head: &Head) -> Result<()> {
        for (name, value) in &head.query {
            let (field, value) = (Field::new(name, ""), value.as_deref().unwrap_or_default());
            if let Some(row) = INDEX.field(&field, &[Place::Parameter]) {
                self.serves(row, || name.clone(), value)?;
            } else if !is_documented(&field) && !sub_resources::is_known(name) {
                check_unknown_parameter(head, name, value)?;
            }
        }
        Ok(())
    }

    pub fn member(&mut self, name: &str, is_empty: bool) -> Result<()> {
        match INDEX.field(&Field::new(name, ""), &[Place::Member]) {
            Some(row) if !is_empty => self.admit(row, || format!("a policy's {name}")).map(drop),
            Some(_) => Ok(()),
            None => {
                self.ignored.add(name);
                Ok(())
            }
        }
    }

    /// Looks at everything within `parent`.
    pub fn elements(&mut self, parent: &Element) -> Result<()> {
        for child in &parent.children {
            let path = || format!("{}/{}", parent.name, child.name);
            match INDEX.elements.get(&(parent.name.as_str(), child.name.as_str())) {
                Some(row) if child.children.is_empty() => drop(self.serves(row, path, &child.text)?),
                Some(row) if self.admit(row, path)? => self.elements(child)?,
                Some(_) => {}
                None => self.ignored.add(&path()),
            }
        }
        Ok(())
    }

    /// Fails unless the operation serves everything within `parent`, and it is there once unless it is of a list.
    pub fn only_served_elements(&self, parent: &Element) -> Result<()> {
        const LISTED: [&str; 5] = ["Rule", "Tag", "Transition", "NoncurrentVersionTransition", "RoutingRule"];
        let mut seen = Vec::new();
        for child in &parent.children {
            let (within, name) = (parent.name.as_str(), child.name.as_str());
            if !INDEX.elements.get(&(within, name)).is_some_and(|row| row.served.contains(self.operation)) {
                return Err(malformed(format!("{within} takes no {name}")));
            }
            if seen.contains(&name) {
                return Err(malformed(format!("{within} has more than one {name}")));
            }
            seen.extend(Some(name).filter(|name| !LISTED.contains(name)));
            self.only_served_elements(child)?;
        }
        Ok(())
    }

    /// Whether the operation serves an option. One that is empty or harmless is never refused.
    fn serves(&self, row: &Row, name: impl FnOnce() -> String, value: &str) -> Result<bool> {
        let value = value.trim();
        if value.is_empty() || row.harmless.is_some_and(|harmless| harmless.eq_ignore_ascii_case(value)) {
            return Ok(row.served.contains(self.operation));
        }
        self.admit(row, name)
    }

    fn admit(&self, row: &Row, name: impl FnOnce() -> String) -> Result<bool> {
        if !row.refused.contains(self.operation) {
            return Ok(row.served.contains(self.operation));
        }
        let name = name();
        let error = if row.is_implemented {
            Code::InvalidArgument.because(format!("{} takes no {name}.", self.operation.name()))
        } else {
            let except = row.harmless.map(|value| format!(", other than {value}")).unwrap_or_default();
            Code::NotImplemented.because(format!("This server does not implement {name}{except}."))
        };
        Err(error.detail("ArgumentName", name))
    }
}

/// Applications add parameters of their own, so an unknown one is ignored, but for two that could lose data.
fn check_unknown_parameter(head: &Head, name: &str, value: &str) -> Result<()> {
    let letters = name.to_ascii_lowercase().replace(['-', '_'], "");
    if head.method == Method::DELETE && !value.is_empty() && ["version", "versionid", "uploadid"].contains(&&*letters) {
        let message = format!("DELETE takes no parameter {name:?}. Write versionId or uploadId.");
        return Err(Code::InvalidArgument.because(message));
    }
    // From an SDK or in a change to a bucket, a bare name is a sub-resource that is newer than this server.
    let is_from_sdk = head.is_from_obs_sdk() || head.headers.contains_key("amz-sdk-invocation-id");
    let changes_bucket = head.key.is_empty() && [Method::PUT, Method::DELETE].contains(&head.method);
    let is_sub_resource = value.is_empty() && (changes_bucket || is_from_sdk && !head.reads_object());
    if is_sub_resource { Err(sub_resources::unsupported(name)) } else { Ok(()) }
}

pub fn is_documented(header: &Field) -> bool {
    INDEX.field(header, &[Place::Header, Place::Request]).is_some()
}

pub fn describes_request(header: &Field) -> bool {
    INDEX.field(header, &[Place::Request]).is_some()
}

pub fn serves_parameter(name: &str, operation: Operation) -> bool {
    INDEX.field(&Field::new(name, ""), &[Place::Parameter]).is_some_and(|row| row.served.contains(operation))
}

static ROWS: LazyLock<Vec<Row>> = LazyLock::new(table::rows);
static INDEX: LazyLock<Index<'static>> = LazyLock::new(|| Index::of(&ROWS));

#[derive(Default)]
struct Index<'a> {
    /// By the name without its prefix.
    exact: HashMap<String, Vec<(Field, &'a Row)>>,
    /// The names that end in `*`, without that.
    stems: Vec<(Field, &'a Row)>,
    elements: HashMap<(&'a str, &'a str), &'a Row>,
}

impl<'a> Index<'a> {
    fn of(rows: &'a [Row]) -> Self {
        let mut index = Self::default();
        for (row, name) in rows.iter().flat_map(|row| row.names.split(' ').map(move |name| (row, name))) {
            let field = Field::new(&name.replace("x-*-", "x-obs-"), "");
            if let Some(path) = name.split_once('/') {
                index.elements.insert(path, row);
            } else if let Some(stem) = field.name.strip_suffix('*') {
                index.stems.push((Field { name: stem.to_owned(), ..field.clone() }, row));
            } else {
                index.exact.entry(field.name.clone()).or_default().push((field, row));
            }
        }
        index
    }

    fn field(&self, field: &Field, places: &[Place]) -> Option<&'a Row> {
        let mut named = self.exact.get(&field.name).into_iter().flatten();
        let has_stem =
            |stem: &Field| stem.dialect.is_some() == field.dialect.is_some() && field.name.starts_with(&stem.name);
        let row = match named.find(|(name, row)| name.is_named_like(field) && places.contains(&row.place)) {
            Some((_, row)) => row,
            None => &self.stems.iter().find(|(stem, _)| has_stem(stem))?.1,
        };
        places.contains(&row.place).then_some(*row)
    }
}
