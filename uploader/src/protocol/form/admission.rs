//! Decides what a form asks for, from its fields and its request's headers, and whether its policy allows that.

use std::ops::RangeInclusive;

use stowage_crds::json::Json;

use super::policy::fold_alias;
use super::preamble::{LARGEST_PREAMBLE, Preamble};
use super::{Policy, part};
use crate::bucket::Caller;
use crate::error::{Code, Result};
use crate::protocol::options::{self, Screen};
use crate::protocol::request::fields::{Field, Fields};
use crate::protocol::request::head::check_key;
use crate::protocol::signature::{self, Verifier, v4};
use crate::protocol::wire::Dialect;
use crate::protocol::wire::text::encode_component;

const FILENAME: &str = "${filename}";
/// These can only make the upload fail, so their headers need no condition.
const CONDITIONS: [&str; 3] = ["if-match", "if-none-match", "if-unmodified-since"];
const REDIRECTS: [&str; 2] = ["success_action_redirect", "success-action-redirect"];

/// The request that a form came in.
pub struct Envelope<'a> {
    pub bucket: &'a str,
    pub headers: &'a Fields,
    pub dialect: Dialect,
}

/// What a form may do.
pub struct Admitted {
    pub key: String,
    /// Who signed it, and the policy that they signed.
    pub signed: Option<(Caller, String)>,
    pub sizes: RangeInclusive<u64>,
    /// The policy's member of that name.
    pub callback: Option<Json>,
}

impl Preamble {
    /// Checks the signature and the policy, and leaves the fields that are served.
    pub fn admit(&mut self, verifier: &Verifier, envelope: &Envelope, screen: &mut Screen) -> Result<Admitted> {
        let headers = envelope.headers;
        let is_raw = |coding: &str| part::is_identity(coding) || coding.eq_ignore_ascii_case("aws-chunked");
        let is_raw = headers.plain_value("content-encoding").is_none_or(is_raw);
        Code::MalformedForm.unless(is_raw, "A form has no Content-Encoding; give the object's in a field.")?;
        let key = self.settle_fields(envelope)?;
        // Of the headers without a prefix, most are about the request: a browser adds Cache-Control by itself.
        let is_option = |header: &&Field| !options::describes_request(header);
        let redirects = REDIRECTS.iter().filter_map(|name| headers.plain(name));
        headers.options().filter(is_option).chain(redirects).try_for_each(|header| self.adopt(header))?;
        // Before the policy, so that an option that could never work is not blamed on a missing condition.
        let served = screen.fields(&self.fields)?;

        let credential = signature::verify_form(verifier, &self.fields, headers)?;
        let signed = credential.map(|(signer, policy)| (signer, policy.to_owned()));
        let (mut sizes, mut callback) = (0..=u64::MAX, None);
        if let Some((_, encoded)) = &signed {
            let mut policy = Policy::parse(encoded, envelope.dialect)?;
            self.hold_to(&mut policy, verifier, envelope, screen)?;
            (sizes, callback) = (policy.sizes, policy.callback);
        }

        CONDITIONS.iter().filter_map(|name| headers.plain(name)).try_for_each(|header| self.adopt(header))?;
        // Libraries add this one for the whole request, so it gives way to the file's own.
        if let (Some(md5), None) = (headers.plain("content-md5"), self.fields.plain("content-md5")) {
            self.adopt(md5)?;
        }
        served.leave(&mut self.fields);
        Ok(Admitted { key, signed, sizes, callback })
    }

    /// Gives each field one name, and the value that the policy is to test.
    fn settle_fields(&mut self, envelope: &Envelope) -> Result<String> {
        for field in std::mem::take(&mut self.fields.0) {
            let field = fold_alias(field, envelope.dialect);
            if self.fields.0.iter().any(|earlier| earlier.is_named_like(&field)) {
                return Err(field.invalid("the form gives it twice"));
            }
            self.fields.0.push(field);
        }
        let takes_filename = |field: &&mut Field| is_key(field) || envelope.dialect == Dialect::S3;
        fill_in(self.fields.0.iter_mut().filter(takes_filename), self.filename.as_deref())?;

        let missing = || Code::InvalidArgument.because("The form needs a `key` field, before the file.");
        let key = &self.fields.find("key").ok_or_else(missing)?.value;
        let key = check_key(key).map(|()| key.clone())?;
        match self.fields.plain_value("bucket") {
            Some(named) => Code::PolicyNotMet
                .unless(named == envelope.bucket, "The form names another bucket than it was sent to.")?,
            None => self.adopt(&Field::new("bucket", envelope.bucket))?,
        }
        Ok(key)
    }

    /// Lets a header stand for the field of its name, which may repeat it but not contradict it.
    fn adopt(&mut self, header: &Field) -> Result<()> {
        match self.fields.0.iter_mut().find(|field| field.is_named_like(header)) {
            Some(field) if !field.is_given() => field.clone_from(header),
            Some(field) if field.value.trim() != header.value.trim() => {
                return Err(header.invalid("the form's field and the request's header differ"));
            }
            Some(_) => {}
            None => self.fields.0.push(header.clone()),
        }
        Ok(())
    }

    fn hold_to(
        &mut self,
        policy: &mut Policy,
        verifier: &Verifier,
        &Envelope { headers, dialect, .. }: &Envelope,
        screen: &mut Screen,
    ) -> Result<()> {
        policy.members.iter().try_for_each(|(name, is_empty)| screen.member(name, *is_empty))?;
        if dialect == Dialect::S3 {
            // So that a policy which repeats a field word for word still admits it.
            fill_in(policy.expected_mut().filter(|field| !is_key(field)), self.filename.as_deref())?;
        }
        let algorithm = self.fields.option("credential").map(|_| Field::new("x-amz-algorithm", v4::ALGORITHM));
        let guards = CONDITIONS.iter().chain(&["content-md5"]).map(|name| headers.plain(name).cloned());
        let implied = std::mem::take(&mut self.of_file).into_iter().chain(algorithm).chain(guards.flatten());
        for implied in implied.filter(|field| policy.constrains(field)) {
            if !self.fields.0.iter().any(|field| field.is_named_like(&implied)) {
                self.fields.0.push(implied);
            }
        }
        policy.check(&self.fields, dialect, verifier.now)
    }
}

fn is_key(field: &Field) -> bool {
    field.dialect.is_none() && field.name == "key"
}

/// The file's name as text within `field`. `None` where it could only be taken for something else, such as a grant.
fn escaped_for(field: &Field, filename: &str) -> Option<String> {
    match (field.dialect.is_some(), field.name.as_str()) {
        (false, "key") => Some(filename.to_owned()),
        (true, name) if name.starts_with("meta-") => Some(filename.to_owned()),
        (false, "content-disposition") => Some(filename.replace('"', "%22")),
        (false, "tagging") => Some(quick_xml::escape::escape(filename).into_owned()),
        (true, "tagging" | "website-redirect-location") => Some(encode_component(filename).to_string()),
        (false, name) if name == "redirect" || REDIRECTS.contains(&name) => {
            Some(encode_component(filename).to_string())
        }
        _ => None,
    }
}

/// Puts the file's name in the place of each `${filename}`.
fn fill_in<'a>(fields: impl Iterator<Item = &'a mut Field>, filename: Option<&str>) -> Result<()> {
    let mut added = 0;
    for field in fields.filter(|field| field.value.contains(FILENAME)) {
        let Some(filename) = escaped_for(field, filename.unwrap_or_default()) else { continue };
        // Counted first, because each occurrence could otherwise swell to the size of the preamble.
        added += field.value.matches(FILENAME).count() * filename.len();
        let code = if is_key(field) { Code::KeyTooLong } else { Code::FormPreambleTooLarge };
        code.unless(added <= LARGEST_PREAMBLE, "With the file's name filled in, the fields are too long.")?;
        // Not `replace`, whose result may take twice its length.
        field.value = field.value.split(FILENAME).collect::<Vec<_>>().join(&filename);
    }
    Ok(())
}
