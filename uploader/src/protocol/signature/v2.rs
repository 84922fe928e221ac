//! OBS and V2 signatures, which differ only in their prefix.

use std::collections::{BTreeMap, BTreeSet};

use base64::prelude::{BASE64_STANDARD, Engine as _};
use hmac::{Hmac, KeyInit as _, Mac as _};
use sha1::Sha1;
use stowage_crds::Secret;

use super::coverage;
use super::credential::Carrier;
use super::verified::Verified;
use super::verifier::{Verifier, mismatch};
use super::view::View;
use crate::bucket::Caller;
use crate::error::{Code, Result};
use crate::protocol::request::fields::Field;
use crate::protocol::request::head::Head;
use crate::protocol::request::sub_resources::{self, Kind};
use crate::protocol::wire::{Dialect, dates, text};
use crate::time::Millis;

pub fn sign(secret: &Secret, text: &str) -> String {
    BASE64_STANDARD.encode(mac(secret, text).finalize().into_bytes())
}

pub(super) fn is_signed(secret: &Secret, text: &str, signature: &str) -> bool {
    text::decode_base64(signature).is_some_and(|signature| mac(secret, text).verify_slice(&signature).is_ok())
}

fn mac(secret: &Secret, text: &str) -> Hmac<Sha1> {
    let mut mac = Hmac::<Sha1>::new_from_slice(secret.expose().as_bytes()).expect("HMAC takes any key");
    mac.update(text.as_bytes());
    mac
}

pub(super) fn verify(verifier: &Verifier, head: &Head, dialect: Dialect, carrier: Carrier) -> Result<Verified> {
    let (key_id, signature, date_line) = match carrier {
        Carrier::Header => from_header(verifier, head, dialect)?,
        Carrier::Url => from_url(verifier, head, dialect)?,
    };
    let signatory = (verifier.keys)(&key_id)?;
    check_prefixes(head, dialect, carrier)?;

    let (layouts, resources) = (Layout::candidates(head, dialect, carrier)?, resources(head));
    let signature = text::decode_base64(&signature).unwrap_or_default();
    // There are dozens of combinations, so what they begin with is hashed once. The layouts have two kinds of lines.
    let mut starts = [None, None];
    for layout in &layouts {
        let starts: &Vec<_> = starts[usize::from(layout.options_are_signed_as_headers)].get_or_insert_with(|| {
            let lines = mac(&signatory.key.secret, &layout.lines(head, dialect, &date_line, View::Signed));
            resources.iter().map(|(resource, host)| (lines.clone().chain_update(resource), *host)).collect()
        });
        let spellings = layout.spellings(View::Signed);
        for (start, signed_host) in starts {
            if spellings.iter().any(|end| start.clone().chain_update(end).verify_slice(&signature).is_ok()) {
                let fields = coverage::fields(head, layout.options.clone())?;
                let caller = Caller(Some(signatory));
                return Ok(Verified { caller, fields, chain: None, signed_host: *signed_host });
            }
        }
    }
    let (usual, (resource, _)) = (&layouts[0], &resources[0]);
    let lines = usual.lines(head, dialect, &date_line, View::Shown);
    Err(mismatch(&format!("{lines}{resource}{}", usual.spellings(View::Shown)[0])))
}

fn from_header(verifier: &Verifier, head: &Head, dialect: Dialect) -> Result<(String, String, String)> {
    let header = head.header("authorization").unwrap_or_default();
    let credential = header.split_once(' ').and_then(|(_, credential)| credential.trim().split_once(':'));
    let malformed = || Code::InvalidArgument.because("Write Authorization as the scheme, a space and ID:SIGNATURE.");
    let (key_id, signature) = credential.ok_or_else(malformed)?;
    // A prefixed date is signed among the headers, and leaves the date line empty.
    let own_date = head.header(dialect.pick("x-obs-date", "x-amz-date")).filter(|date| !date.is_empty());
    let date = head.header("date");
    let signed_at = own_date.as_ref().or(date.as_ref());
    verifier.check_skew(signed_at.and_then(|text| dates::read(text)))?;
    let date_line = date.filter(|_| own_date.is_none()).unwrap_or_default();
    Ok((key_id.to_owned(), signature.to_owned(), date_line.into_owned()))
}

fn from_url(verifier: &Verifier, head: &Head, dialect: Dialect) -> Result<(String, String, String)> {
    let names = [dialect.pick("AccessKeyId", "AWSAccessKeyId"), "Signature", "Expires"];
    let [Some(key_id), Some(signature), Some(expires)] = names.map(|name| head.param(name)) else {
        return Err(Code::InvalidArgument.because("A signed URL needs the access key's id, Expires and Signature."));
    };
    let seconds =
        text::number(expires).ok_or_else(|| Code::AccessDenied.because("Expires must be in Unix seconds."))?;
    verifier.check_expiry(Millis::from_seconds(seconds))?;
    // Base64 has no spaces, so any are plus signs that the client did not escape.
    Ok((key_id.to_owned(), signature.replace(' ', "+"), expires.to_owned()))
}

/// The signature covers one prefix only, so the other must not appear.
fn check_prefixes(head: &Head, dialect: Dialect, carrier: Carrier) -> Result<()> {
    let is_foreign = |name: &str| Dialect::of_name(name).is_some_and(|(other, _)| other != dialect);
    let headers = head.headers.keys().map(ToString::to_string).filter(|name| !coverage::is_tolerated(name, carrier));
    let parameters = head.query.iter().map(|(name, _)| name.trim().to_ascii_lowercase());
    let signed_anyway = |name: &String| sub_resources::is_signed(name) && head.param(name).is_some();
    match headers.chain(parameters.filter(|name| !signed_anyway(name))).find(|name| is_foreign(name)) {
        Some(name) => Err(coverage::unsigned(&name, Code::InvalidArgument)),
        None => Ok(()),
    }
}

/// The ways that clients write the resource, each with whether it names the host in the bucket's place.
fn resources(head: &Head) -> Vec<(String, bool)> {
    let mut resources = Vec::new();
    for path in head.signed_paths() {
        if head.virtual_host {
            resources.push((format!("/{}{path}", head.bucket), false));
            resources.push((format!("/{}{path}", head.host_name()), true));
        } else {
            resources.push((path.into_owned(), false));
        }
    }
    if head.key.is_empty() && !head.bucket.is_empty() {
        resources.extend(["/", ""].map(|slash| (format!("/{}{slash}", head.bucket), false)));
    }
    resources
}

/// One way of dividing the query between the signed headers and the signed sub-resources.
#[derive(Clone)]
struct Layout<'a> {
    sub_resources: BTreeMap<&'a str, Option<&'a str>>,
    /// The parameters that act as headers.
    options: Vec<Field>,
    options_are_signed_as_headers: bool,
}

impl<'a> Layout<'a> {
    /// The OBS SDKs sign prefixed parameters as sub-resources. boto's URLs sign them, and two more, as headers.
    fn candidates(head: &'a Head, dialect: Dialect, carrier: Carrier) -> Result<Vec<Self>> {
        let is_option = |name: &str| name.trim().to_ascii_lowercase().starts_with(dialect.prefix());
        let is_signed = |name: &str| sub_resources::is_signed(name) || is_option(name);
        let (mut signed, mut seen) = (BTreeMap::new(), BTreeSet::new());
        for (name, value) in head.query.iter().filter(|(name, _)| is_signed(name)) {
            // Values are signed decoded, so `a=1%26b=2` would pass under the signature of `a=1&b=2`.
            let mut tails = value.as_deref().unwrap_or_default().split('&').skip(1);
            if name.contains(['&', '=']) || tails.any(|tail| is_signed(tail.split('=').next().unwrap_or(tail))) {
                return Err(Code::InvalidArgument.because(format!("The parameter {name:?} hides another in its text.")));
            }
            if seen.insert(name.to_ascii_lowercase()) {
                signed.insert(name.as_str(), value.as_deref());
            }
        }

        let moved = coverage::query_headers(head);
        let as_headers = (dialect == Dialect::S3 && carrier == Carrier::Url && !moved.is_empty()).then(|| Self {
            sub_resources: signed.clone().into_iter().filter(|(name, _)| !is_option(name)).collect(),
            options: moved,
            options_are_signed_as_headers: true,
        });
        let usual = Self {
            sub_resources: signed,
            options: coverage::query_options(head),
            options_are_signed_as_headers: false,
        };
        let layouts: Vec<_> = std::iter::once(usual).chain(as_headers).collect();
        let shorter: Vec<_> = layouts.iter().flat_map(|layout| layout.without_idle(head)).collect();
        Ok(layouts.into_iter().chain(shorter).collect())
    }

    /// An application's own parameter may have a sub-resource's name. Clients differ on which of those they sign, and
    /// since it does nothing, it may go unsigned.
    fn without_idle(&self, head: &Head) -> impl Iterator<Item = Self> {
        let appends = head.param("append").is_some();
        [false, true].into_iter().filter_map(move |namesakes_too| {
            let is_idle = |name: &str, value: Option<&str>| {
                sub_resources::find(name).is_some_and(|found| {
                    found.kind == Kind::Argument && !appends || namesakes_too && found.is_namesake(value, head)
                })
            };
            self.sub_resources.iter().any(|(name, value)| is_idle(name, *value)).then(|| {
                let mut layout = self.clone();
                layout.sub_resources.retain(|name, value| !is_idle(name, *value));
                layout
            })
        })
    }

    /// The string to sign, up to the resource.
    fn lines(&self, head: &Head, dialect: Dialect, date_line: &str, view: View) -> String {
        let is_signed =
            |name: &str| name.starts_with(dialect.prefix()) || name == "content-md5" || name == "content-type";
        let sent = head.headers.keys().map(http::HeaderName::as_str).filter(|name| is_signed(name));
        let sent = sent.filter_map(|name| Some((name.to_owned(), head.header(name)?.into_owned())));
        let moved = self.options.iter().filter(|_| self.options_are_signed_as_headers);
        let moved = moved.map(|field| (field.full_name(), field.value.trim().to_owned()));
        let mut headers: BTreeMap<_, _> = sent.chain(moved.filter(|(name, _)| is_signed(name))).collect();

        let [md5, kind] = ["content-md5", "content-type"].map(|name| headers.remove(name).unwrap_or_default());
        let mut lines = format!("{}\n{md5}\n{kind}\n{date_line}\n", head.method);
        for (name, value) in &headers {
            lines.extend([name, ":", view.header(name, value), "\n"]);
        }
        lines
    }

    /// An empty value is signed `name` by some clients and `name=` by others.
    fn spellings(&self, view: View) -> Vec<String> {
        let spell = |keep_equals: bool| {
            let pairs = self.sub_resources.iter().map(|(name, value)| match value {
                Some(value) if keep_equals || !value.is_empty() => format!("{name}={}", view.parameter(name, value)),
                _ => (*name).to_owned(),
            });
            pairs
                .enumerate()
                .map(|(index, pair)| [if index == 0 { "?" } else { "&" }, &pair].concat())
                .collect::<String>()
        };
        let mut spellings = vec![spell(false), spell(true)];
        spellings.dedup();
        spellings
    }
}
