//! Splits a libpq connection string, a URL or `key=value` pairs, into its parameters.
//!
//! A password that was not escaped spills into the parts around it, so no error quotes what it could not read.

use std::collections::BTreeMap;
use std::iter::Peekable;
use std::str::Chars;

use anyhow::{Context as _, Result, bail, ensure};
use percent_encoding::percent_decode_str;

const URL_SYNTAX: &str = "write it as postgresql://USER:PASSWORD@HOST:5432/DATABASE?NAME=VALUE, percent-encoded";
const PAIR_SYNTAX: &str = "write it as postgresql://USER:PASSWORD@HOST:5432/DATABASE, or as NAME='VALUE' pairs";

#[derive(Default)]
pub struct Parameters {
    pub hosts: Vec<String>,
    pub addresses: Vec<String>,
    pub ports: Vec<String>,
    pub password: Option<Vec<u8>>,
    /// A second `@` may be the one that was meant to end the password.
    pub hosts_may_be_password: bool,
    others: BTreeMap<String, Parameter>,
}

struct Parameter {
    value: String,
    may_be_password: bool,
}

impl Parameters {
    pub fn parse(text: &str) -> Result<Self> {
        let mut parameters = Self::default();
        match ["postgresql://", "postgres://"].iter().find_map(|scheme| text.strip_prefix(scheme)) {
            Some(url) => parameters.read_url(url)?,
            None => parameters.read_pairs(&mut text.chars().peekable())?,
        }
        Ok(parameters)
    }

    /// An empty value stands for the default.
    pub fn take(&mut self, name: &str) -> Option<String> {
        self.others.remove(name).map(|parameter| parameter.value).filter(|value| !value.is_empty())
    }

    /// Takes a parameter that has one of a few values.
    pub fn take_one_of(&mut self, name: &str, values: &[&'static str]) -> Result<Option<&'static str>> {
        let Some(given) = self.take(name) else { return Ok(None) };
        let found = values.iter().copied().find(|value| value.eq_ignore_ascii_case(&given));
        found.map(Some).with_context(|| format!("{name} must be {}", values.join(" or ")))
    }

    pub fn take_number(&mut self, name: &str) -> Result<Option<i32>> {
        self.take(name)
            .map(|text| text.trim().parse().ok().with_context(|| format!("{name} must be a number")))
            .transpose()
    }

    /// Fails if a parameter has not been taken.
    pub fn finish(self) -> Result<()> {
        match self.others.first_key_value() {
            None => Ok(()),
            Some((name, Parameter { may_be_password: false, .. })) => bail!("the parameter {name} is unknown"),
            Some(_) => bail!("a parameter is unknown, and is not shown because it may be part of the password"),
        }
    }

    fn read_url(&mut self, url: &str) -> Result<()> {
        self.hosts_may_be_password = url.matches('@').count() > 1;
        let (credentials, rest) =
            url.split_once('@').filter(|(before, _)| !reaches_the_query(before)).unwrap_or(("", url));
        let (user, password) = credentials.split_once(':').unzip();
        self.set_encoded("user", user.unwrap_or(credentials))?;
        self.password = password.map(|password| percent_decode_str(password).collect());

        let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (hosts, database) = rest.split_once('/').unwrap_or((rest, ""));
        self.set_encoded("dbname", database)?;
        for host in hosts.split(',').filter(|_| !hosts.is_empty()) {
            let (name, port) = match host.strip_prefix('[') {
                Some(bracketed) => bracketed.split_once("]:").or(bracketed.strip_suffix(']').map(|name| (name, ""))),
                None => Some(host.split_once(':').unwrap_or((host, ""))),
            }
            .context(URL_SYNTAX)?;
            self.hosts.push(decode(name)?);
            self.ports.push(decode(port)?);
        }

        let mut follows_password = self.hosts_may_be_password;
        for pair in query.split('&').filter(|pair| !pair.is_empty()) {
            let (name, value) = pair.split_once('=').context(URL_SYNTAX)?;
            self.set(&decode(name)?, decode(value)?, follows_password);
            follows_password |= name.ends_with("password");
        }
        Ok(())
    }

    fn read_pairs(&mut self, text: &mut Peekable<Chars>) -> Result<()> {
        let skip_spaces = |text: &mut Peekable<Chars>| while text.next_if(|c| c.is_whitespace()).is_some() {};
        let mut follows_password = false;
        loop {
            skip_spaces(text);
            if text.peek().is_none() {
                return Ok(());
            }
            let name: String = std::iter::from_fn(|| text.next_if(|c| c.is_alphanumeric() || *c == '_')).collect();
            skip_spaces(text);
            ensure!(text.next() == Some('='), PAIR_SYNTAX);
            skip_spaces(text);
            let is_quoted = text.next_if_eq(&'\'').is_some();
            let mut value = String::new();
            loop {
                match text.next() {
                    Some('\\') => value.extend(text.next()),
                    Some('\'') if is_quoted => break,
                    Some(c) if is_quoted || !c.is_whitespace() => value.push(c),
                    None if is_quoted => bail!(PAIR_SYNTAX),
                    _ => break,
                }
            }
            self.set(&name, value, follows_password);
            follows_password |= name.ends_with("password") && !is_quoted;
        }
    }

    fn set_encoded(&mut self, name: &str, value: &str) -> Result<()> {
        decode(value).map(|value| self.set(name, value, false))
    }

    fn set(&mut self, name: &str, value: String, follows_password: bool) {
        let list = value.split(',').map(str::to_owned).filter(|_| !value.is_empty());
        match (name, value.as_str()) {
            ("host", _) => self.hosts.extend(list),
            ("hostaddr", _) => self.addresses.extend(list),
            ("port", _) if self.ports.len() < self.hosts.len() => self.ports.extend(list),
            ("port", _) => self.ports = list.collect(),
            ("password", _) => self.password = Some(value.into_bytes()),
            ("ssl", "true") | ("requiressl", "1") => self.set("sslmode", "require".to_owned(), false),
            ("requiressl", "0") => {}
            _ => {
                let in_password = |password: &Vec<u8>| memchr::memmem::find(password, name.as_bytes()).is_some();
                let may_be_password = follows_password || self.password.as_ref().is_some_and(in_password);
                self.others.insert(name.to_owned(), Parameter { value, may_be_password });
            }
        }
    }
}

/// Whether what comes before an `@` reads as hosts and parameters, rather than as a user and an unescaped password.
fn reaches_the_query(text: &str) -> bool {
    let Some((start, query)) = text.split_once('?') else { return false };
    let hosts = start.split_once('/').map_or(start, |(hosts, _)| hosts);
    let is_host =
        |host: &str| host.ends_with(']') || host.rsplit_once(':').is_none_or(|(_, port)| port.parse::<u16>().is_ok());
    query.contains('=') && hosts.split(',').all(is_host)
}

fn decode(text: &str) -> Result<String> {
    Ok(percent_decode_str(text).decode_utf8().ok().context(URL_SYNTAX)?.into_owned())
}
