//! Checks the arguments against each other, and signs.

use std::collections::HashSet;
use std::time::Duration;

use anyhow::{Context as _, Result, bail, ensure};

use super::arguments::{Common, DialectName, Form, Format, Sign};
use super::{credentials, output};
use crate::cli::stdout::say;
use crate::protocol::request::head::{check_key, check_new_key};
use crate::protocol::signature::{FormRules, Pattern, Presigner};
use crate::protocol::wire::Dialect;
use crate::time::Millis;

const OWN_FIELDS: &str = "key content-type file policy bucket token signature accesskeyid obsaccesskeyid \
    awsaccesskeyid algorithm credential date security-token";

impl Sign {
    pub fn run(self) -> Result<()> {
        say(match self {
            Self::Put { key, content_type, common } => common.sign_url("PUT", &key, content_type.as_deref())?,
            Self::Get { key, common } => common.sign_url("GET", &key, None)?,
            Self::Form(form) => form.sign()?,
        });
        Ok(())
    }
}

impl Form {
    fn sign(self) -> Result<String> {
        let rules = self.rules()?;
        let signer = self.common.presigner()?;
        let url = signer.form_url();
        let fields = signer.form(&rules);
        let expires = Millis::now().plus(signer.life);
        Ok(match self.common.format {
            _ if self.html => output::page(&signer.bucket, &url, &fields, &rules, expires),
            Format::Json => output::form_json(&url, &fields, expires),
            Format::Curl => output::form_curl(&url, &fields),
        })
    }

    fn rules(&self) -> Result<FormRules> {
        let key = match &self.key {
            Some(key) if key.contains("${filename}") => {
                bail!("to keep the file's name, give --prefix instead of --key")
            }
            Some(key) => self.common.check_writable(key).map(|()| Pattern::Exactly(key.clone()))?,
            None if self.prefix.iter().any(|prefix| prefix.contains("${filename}")) => {
                bail!("leave ${{filename}} out of --prefix; the file's name follows it anyway")
            }
            None => Pattern::Prefix(self.prefix.clone().unwrap_or_default()),
        };
        let content_type = match self.content_type.as_deref() {
            None | Some("*/*") => Pattern::Prefix(String::new()),
            Some(kind) => kind
                .strip_suffix('*')
                .map_or_else(|| Pattern::Exactly(kind.to_owned()), |start| Pattern::Prefix(start.to_owned())),
        };
        let sizes = self.min_size.map_or(0, |size| size.0)..=self.max_size.map_or(5 << 30, |size| size.0);
        ensure!(!sizes.is_empty(), "--min-size is above --max-size");
        let mut names = HashSet::new();
        let field = |text: &String| {
            let (name, value) = text.split_once('=').with_context(|| format!("write --field {text} as NAME=VALUE"))?;
            let lower = name.trim().to_ascii_lowercase();
            let bare = Dialect::of_name(&lower).map_or(lower.as_str(), |(_, rest)| rest);
            ensure!(
                !OWN_FIELDS.split(' ').any(|own| own == bare),
                "--field cannot set {name}, which sign form sets itself"
            );
            ensure!(names.insert(bare.to_owned()), "--field gives {name} twice");
            Ok((name.to_owned(), value.to_owned()))
        };
        let sizes = self.min_size.or(self.max_size).map(|_| sizes);
        Ok(FormRules { key, content_type, sizes, fixed: self.field.iter().map(field).collect::<Result<_>>()? })
    }
}

impl Common {
    fn dialect(&self) -> Dialect {
        match self.dialect {
            DialectName::Obs => Dialect::Obs,
            DialectName::S3 => Dialect::S3,
        }
    }

    fn check_writable(&self, key: &str) -> Result<()> {
        Ok(check_new_key(key, self.dialect()).and(check_key(key))?)
    }

    fn sign_url(&self, method: &str, key: &str, content_type: Option<&str>) -> Result<String> {
        if method == "PUT" {
            self.check_writable(key)?
        } else {
            check_key(key)?
        }
        let signer = self.presigner()?;
        let url = signer.url(method, key, content_type);
        Ok(match self.format {
            Format::Json => output::url_json(method, &url, content_type, Millis::now().plus(signer.life)),
            Format::Curl => output::url_curl(method, &url, content_type, key),
        })
    }

    fn presigner(&self) -> Result<Presigner> {
        credentials::presigner(self.dialect(), self.url.clone(), Duration::from_secs(self.expires))
    }
}
