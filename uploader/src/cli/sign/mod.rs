//! `sign`: URLs and forms for an application to hand to its users.

mod output;

use std::collections::HashSet;
use std::time::Duration;

use anyhow::{Context as _, Result, bail, ensure};
use clap::{Args, Subcommand, ValueEnum, value_parser};
use stowage_crds::ByteSize;

use super::say;
use crate::protocol::request::head::{check_key, check_new_key};
use crate::protocol::signature::v4::LONGEST_URL_LIFE;
use crate::protocol::signature::{FormRules, Pattern, Presigner};
use crate::protocol::wire::Dialect;
use crate::time::Millis;

const VARIABLES: &str = "The bucket and the key come from BUCKET_NAME, BUCKET_URL (or AWS_ENDPOINT_URL), \
    AWS_REGION, and AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY or their OBS_ twins. A credentials Secret holds them.";

const OWN_FIELDS: &str = "key content-type file policy bucket token signature accesskeyid obsaccesskeyid \
    awsaccesskeyid algorithm credential date security-token";

#[derive(Subcommand)]
#[command(after_help = VARIABLES)]
pub enum Sign {
    /// A URL that uploads one object
    #[command(after_help = VARIABLES)]
    Put {
        /// The object's key
        key: String,
        /// The type that the upload must declare
        #[arg(long, value_name = "TYPE", value_parser = content_type)]
        content_type: Option<String>,
        #[command(flatten)]
        common: Common,
    },
    /// A URL that downloads one object
    #[command(after_help = VARIABLES)]
    Get {
        /// The object's key
        key: String,
        #[command(flatten)]
        common: Common,
    },
    /// The fields of a form that uploads files, within conditions
    #[command(after_help = VARIABLES)]
    Form(Form),
}

#[derive(Args)]
pub struct Form {
    /// The one key that the form may upload to
    #[arg(long, conflicts_with = "prefix")]
    key: Option<String>,
    /// What keys must begin with; the file's name follows [default: any key]
    #[arg(long)]
    prefix: Option<String>,
    /// The type that files must have, such as image/png or image/*
    #[arg(long, value_name = "TYPE", value_parser = content_type)]
    content_type: Option<String>,
    /// The smallest file, such as 1 or 10Ki
    #[arg(long, value_name = "SIZE")]
    min_size: Option<ByteSize>,
    /// The largest file, such as 10Mi
    #[arg(long, value_name = "SIZE")]
    max_size: Option<ByteSize>,
    /// A further field that the uploader cannot change, such as acl=public-read; may be repeated
    #[arg(long, value_name = "NAME=VALUE")]
    field: Vec<String>,
    /// Print a self-contained upload page
    #[arg(long, conflicts_with = "format")]
    html: bool,
    #[command(flatten)]
    common: Common,
}

#[derive(Args)]
pub struct Common {
    /// The bucket's URL as its users reach it, such as the Ingress's [default: $BUCKET_URL]
    #[arg(long, value_name = "URL")]
    url: Option<String>,
    /// How long the signature is good for, up to a week
    #[arg(long, value_name = "SECONDS", default_value_t = 3600)]
    #[arg(value_parser = value_parser!(u64).range(1..=LONGEST_URL_LIFE))]
    expires: u64,
    /// How to sign
    #[arg(long, default_value = "s3")]
    dialect: DialectName,
    /// What to print
    #[arg(long, default_value = "json")]
    format: Format,
}

#[derive(Clone, Copy, ValueEnum)]
enum DialectName {
    Obs,
    S3,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Json,
    Curl,
}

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
        let dialect = self.dialect();
        let prefixes = dialect.pick(["OBS", "AWS"], ["AWS", "OBS"]);
        let required =
            |name: &str| variable(name).with_context(|| format!("{name} is not set; a credentials Secret holds it"));
        let prefix = prefixes
            .into_iter()
            .find(|prefix| variable(&format!("{prefix}_ACCESS_KEY_ID")).is_some())
            .unwrap_or(prefixes[0]);
        let bucket = required("BUCKET_NAME")?;
        let path_style = || Some(format!("{}/{bucket}", variable("AWS_ENDPOINT_URL")?.trim_end_matches('/')));
        let url = self
            .url
            .clone()
            .or_else(|| variable("BUCKET_URL"))
            .or_else(path_style)
            .map_or_else(|| required("BUCKET_URL"), Ok)?;
        Ok(Presigner {
            dialect,
            bucket_url: bucket_url(&url, &bucket)?,
            bucket,
            region: variable("AWS_REGION").unwrap_or_else(|| "us-east-1".to_owned()),
            key_id: required(&format!("{prefix}_ACCESS_KEY_ID"))?,
            secret: required(&format!("{prefix}_SECRET_ACCESS_KEY"))?.into(),
            security_token: variable(if prefix == "AWS" { "AWS_SESSION_TOKEN" } else { "OBS_SECURITY_TOKEN" })
                .map(Into::into),
            life: Duration::from_secs(self.expires),
        })
    }
}

fn bucket_url(text: &str, bucket: &str) -> Result<http::Uri> {
    let url = text
        .parse::<http::Uri>()
        .ok()
        .filter(|url| matches!(url.scheme_str(), Some("http" | "https")) && url.query().is_none());
    let url =
        url.with_context(|| format!("{text:?} is not a bucket's URL, such as https://uploads.example.com/{bucket}"))?;
    let path = url.path().trim_matches('/');
    ensure!(path.is_empty() || path == bucket, "the path of {text:?} must be empty or /{bucket}");
    // A server behind --domain takes BUCKET.DOMAIN, and any server a declared bucket's name as the first label.
    let host = format!("{}.", url.host().unwrap_or_default().to_ascii_lowercase());
    match (host.starts_with(&format!("{bucket}.")), path.is_empty()) {
        (false, true) => bail!("{text:?} does not lead to the bucket; end it with /{bucket}"),
        (true, false) => bail!("the host of {text:?} already names the bucket; leave out /{bucket}"),
        _ => Ok(url),
    }
}

fn content_type(text: &str) -> Result<String, &'static str> {
    let is_type = text.contains('/') && text == text.trim() && !text.contains(char::is_control);
    is_type.then(|| text.to_owned()).ok_or("write a type such as image/png")
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().map(|value| value.trim().to_owned()).filter(|value| !value.is_empty())
}
