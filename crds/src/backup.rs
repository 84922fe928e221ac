//! `backup` and `restore` in the uploader's configuration file.

use http::Uri;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::bucket_name::{BUCKET_NAME_RULE, is_bucket_name};
use crate::settings::MAX_DAYS;
use crate::{Invalid, Secret, url};

pub const DEFAULT_KEEP_DAYS: u32 = 30;
pub(crate) const ENDPOINT_RULE: &str =
    "write the URL of the store without a bucket or a path, such as https://obs.example.com";
pub const MOMENT_RULE: &str = "give a date and a time with its offset, such as 2026-12-01T09:00:00Z";
const SHORTEST_PASSPHRASE: usize = 12;

/// Where a backup lies, and what opens it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Backup {
    pub endpoint: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub region: Option<String>,
    /// Whether the bucket's name goes before the endpoint's host, and not into the path.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub virtual_hosted: bool,
    pub bucket: String,
    #[serde(default)]
    pub prefix: String,
    pub access_key_id: String,
    pub secret_access_key: Secret,
    pub passphrase: Secret,
    /// The authorities to trust in place of the system's, in PEM.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ca: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub keep_days: Option<u32>,
}

/// What an empty data directory is filled from, once.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields, default)]
pub struct Restore {
    /// Omitted: the bucket's own `backup`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub from: Option<Backup>,
    /// Omitted: the latest moment.
    #[serde(skip_serializing_if = "Option::is_none", deserialize_with = "moment")]
    pub at: Option<Timestamp>,
}

fn moment<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Option<Timestamp>, D::Error> {
    let text = Option::<String>::deserialize(deserializer)?;
    text.map(|text| text.parse().map_err(|_| serde::de::Error::custom(MOMENT_RULE))).transpose()
}

impl Backup {
    /// The prefix as a folder, without a slash at either end.
    pub fn folder(&self) -> &str {
        self.prefix.trim_matches('/')
    }

    /// Names the place in messages, and tells two places apart.
    pub fn address(&self) -> String {
        format!("{}/{}/{}", self.endpoint.trim_end_matches('/'), self.bucket, self.folder())
    }

    pub fn validate(&self) -> Result<(), Invalid> {
        validate_place(&self.endpoint, self.region.as_deref(), self.virtual_hosted, &self.bucket, &self.prefix)?;
        let is_visible = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_graphic());
        Invalid::unless(
            is_visible(&self.access_key_id),
            "accessKeyId",
            "must be ASCII, without spaces, and not empty",
        )?;
        Invalid::unless(!self.secret_access_key.expose().is_empty(), "secretAccessKey", "must not be empty")?;
        Invalid::unless(
            self.passphrase.expose().chars().count() >= SHORTEST_PASSPHRASE,
            "passphrase",
            "use at least 12 characters, such as `openssl rand -base64 32` prints",
        )?;
        url::validate_ca(self.ca.as_deref(), "endpoint", &self.endpoint)?;
        validate_keep_days(self.keep_days)
    }
}

impl Restore {
    pub fn validate(&self, backup: Option<&Backup>) -> Result<(), Invalid> {
        match &self.from {
            Some(from) => from.validate().map_err(|e| e.within("from")),
            None => Invalid::unless(backup.is_some(), "from", "is needed where there is no `backup`"),
        }
    }
}

pub(crate) fn validate_keep_days(days: Option<u32>) -> Result<(), Invalid> {
    Invalid::unless(days.is_none_or(|days| (1..=MAX_DAYS).contains(&days)), "keepDays", "give 1 to 36500")
}

pub(crate) fn validate_place(
    endpoint: &str,
    region: Option<&str>,
    virtual_hosted: bool,
    bucket: &str,
    prefix: &str,
) -> Result<(), Invalid> {
    let is_plain =
        |text: &str, more: &[u8]| text.bytes().all(|byte| byte.is_ascii_alphanumeric() || more.contains(&byte));
    let url = url::plain(endpoint).filter(|url| url.path() == "/");
    let host = url.as_ref().and_then(Uri::host).ok_or_else(|| Invalid::new("endpoint", ENDPOINT_RULE))?;
    let is_address = host.starts_with('[') || host.parse::<std::net::Ipv4Addr>().is_ok();
    Invalid::unless(!(virtual_hosted && is_address), "virtualHosted", "needs an endpoint with a host name")?;
    let is_region = |region: &str| !region.is_empty() && is_plain(region, b"-_.");
    Invalid::unless(region.is_none_or(is_region), "region", "use letters, digits or any of - _ .")?;
    Invalid::unless(is_bucket_name(bucket), "bucket", BUCKET_NAME_RULE)?;
    let folder = prefix.trim_matches('/');
    let is_name = |name: &str| !matches!(name, "" | "." | "..") && is_plain(name, b"-_.=@+");
    Invalid::unless(
        folder.is_empty() || (folder.len() <= 512 && folder.split('/').all(is_name)),
        "prefix",
        "write a folder such as photos/, of up to 512 letters, digits or any of - _ . = @ +",
    )
}
