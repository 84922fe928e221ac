//! Reading a Secret on behalf of a field, so that every complaint names both.

use k8s_openapi::api::core::v1 as core;
use kube::ResourceExt;
use stowage_crds::Secret;

use crate::problem::{Problem, Reason};
use crate::reconcile::fetch::Found;

pub struct Source<'a> {
    field: String,
    pub secret: &'a core::Secret,
}

impl<'a> Source<'a> {
    pub fn find(found: &'a Found, field: &str, name: &str) -> Option<Self> {
        found.secrets.get(name).map(|secret| Self { field: field.to_owned(), secret })
    }

    pub fn require(found: &'a Found, field: &str, name: &str) -> Result<Self, Problem> {
        Self::find(found, field, name).ok_or_else(|| {
            Reason::SecretMissing.because(format!("{field}: Secret {name} does not exist; create it in this namespace"))
        })
    }

    pub fn entries(&self) -> impl Iterator<Item = &'a String> {
        self.secret.data.iter().flat_map(|data| data.keys())
    }

    /// The entry's text, without the white space that editors and `echo` add.
    pub fn text(&self, entry: &str) -> Result<Secret, Problem> {
        let bytes = self.secret.data.as_ref().and_then(|data| data.get(entry));
        let bytes = bytes.ok_or_else(|| self.invalid(entry, "is missing; add it"))?;
        let text = Secret::from(str::from_utf8(&bytes.0).map_err(|_| self.invalid(entry, "is not UTF-8 text"))?);
        if text.expose().is_empty() { Err(self.invalid(entry, "is empty; fill it in")) } else { Ok(text) }
    }

    /// `problem` must not quote the value: conditions and Events are not secret.
    pub fn invalid(&self, entry: &str, problem: &str) -> Problem {
        let (field, name) = (&self.field, self.secret.name_any());
        Reason::SecretInvalid.because(format!("{field}: entry {entry} of Secret {name} {problem}"))
    }
}
