//! A request's line and headers, and the bucket and key that they address.

use std::borrow::Cow;

use http::{HeaderMap, HeaderValue, Method, Uri};

use crate::error::{Code, Result};
use crate::protocol::wire::{Dialect, text};

/// The most that a request's line and headers may take.
pub const LARGEST_HEAD: usize = 64 * 1024;
/// OBS counts a key's characters, and Amazon its bytes.
const LONGEST_KEY: usize = 1024;
/// What fits an entry of a PostgreSQL index beside the other columns, however badly it compresses.
pub const MOST_KEY_BYTES: usize = 2640;
const MOST_PARAMETERS: usize = 256;
/// In the query, which no log and no error repeats.
pub const TUS_LINK: &str = "tus-upload";

#[derive(Clone)]
pub struct Head {
    pub method: Method,
    pub uri: Uri,
    pub headers: HeaderMap,
    /// Decoded, in order.
    pub query: Vec<(String, Option<String>)>,
    /// Empty if the request is for the service.
    pub bucket: String,
    /// Empty if the request is for the bucket.
    pub key: String,
    /// Whether the host name, and not the path, named the bucket.
    pub virtual_host: bool,
    /// Whether the host name could have, and so would in a request that is not signed.
    pub host_names_bucket: bool,
}

impl Head {
    pub fn new(parts: http::request::Parts) -> Self {
        let http::request::Parts { method, uri, headers, .. } = parts;
        let (query, bucket, key) = Default::default();
        Self { method, uri, headers, query, bucket, key, virtual_host: false, host_names_bucket: false }
    }

    /// Copies the text out of the connection's read buffer, which it would otherwise keep for as long as the body takes.
    pub fn detach(&mut self) {
        for value in self.headers.values_mut() {
            if let Ok(copy) = HeaderValue::from_bytes(value.as_bytes()) {
                *value = copy;
            }
        }
        if let Ok(copy) = self.uri.to_string().parse() {
            self.uri = copy;
        }
    }

    /// Works out the bucket, the key and the query.
    pub fn resolve(&mut self, bucket_of_host: impl FnOnce(&str) -> Option<String>) -> Result<()> {
        let target = self.uri.path_and_query().map_or(0, |target| target.as_str().len());
        let headers: usize = self.headers.iter().map(|(name, value)| name.as_str().len() + value.len()).sum();
        Code::HeadTooLarge
            .unless(target + headers <= LARGEST_HEAD, "A request's line and headers have at most 64 KiB.")?;
        // A signature may name the host where it would name the bucket, so the host must not look like a path.
        let is_host = self.host().bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._~:[]".contains(&byte));
        Code::BadRequest
            .unless(is_host && self.headers.get_all(http::header::HOST).iter().count() <= 1, "Host is not valid.")?;
        let query = self.uri.query().unwrap_or_default();
        Code::InvalidUri.unless(query.split('&').count() <= MOST_PARAMETERS, "A query has at most 256 parameters.")?;
        let named = bucket_of_host(self.host_name());

        let path =
            self.uri.path().strip_prefix('/').ok_or_else(|| Code::InvalidUri.because("The path is not absolute."))?;
        let (bucket, key) = match &named {
            Some(bucket) => (bucket.as_str(), path),
            None => path.split_once('/').unwrap_or((path, "")),
        };
        (self.virtual_host, self.host_names_bucket) = (named.is_some(), named.is_some());
        self.bucket = text::decode_path(bucket)?;
        self.query = text::decode_query(query)?;
        self.key = text::decode_path(key)?;
        Code::InvalidUri.unless(self.key.is_empty() || !self.bucket.is_empty(), "The path names no bucket.")?;
        // Otherwise `/a%2Fb` would be signed just like the key `b` in the bucket `a`.
        Code::InvalidBucketName.unless(!self.bucket.contains('/'), "A bucket's name has no slash.")
    }

    /// The other reading of a request whose path begins with the bucket that its host names.
    pub fn in_path_style(&self) -> Option<Self> {
        let first_segment = self.uri.path().split('/').nth(1)?;
        (self.virtual_host && first_segment == self.bucket).then(|| {
            let key = self.key.split_once('/').map_or("", |(_, key)| key).to_owned();
            Self { key, virtual_host: false, ..self.clone() }
        })
    }

    /// No bucket can have that name. Under a bucket's own host, it is a key like any other.
    pub fn is_health_check(&self) -> bool {
        self.uri.path() == "/.stowage/ready" && !self.virtual_host && self.reads_object()
    }

    pub fn reads_object(&self) -> bool {
        !self.key.is_empty() && [Method::GET, Method::HEAD].contains(&self.method)
    }

    /// What names a tus upload, if the request goes to one's URL.
    pub fn tus_link(&self) -> Option<&str> {
        self.param(TUS_LINK).filter(|_| self.key.is_empty() && !self.bucket.is_empty())
    }

    /// Whether the request is of tus, or the preflight of one that is.
    pub fn is_tus(&self) -> bool {
        let is_asked = || {
            let asked = self.header("access-control-request-headers").unwrap_or_default();
            asked.split(',').any(|name| name.trim().eq_ignore_ascii_case("tus-resumable"))
        };
        let creates = match self.method {
            Method::POST => self.headers.contains_key("tus-resumable"),
            Method::OPTIONS => is_asked() || !self.headers.contains_key("access-control-request-method"),
            _ => false,
        };
        creates && self.key.is_empty() && !self.bucket.is_empty() || self.tus_link().is_some()
    }

    pub fn is_from_obs_sdk(&self) -> bool {
        self.headers.get(http::header::USER_AGENT).is_some_and(|agent| agent.as_bytes().starts_with(b"obs-sdk-"))
    }

    /// `Host` as received, with its port.
    pub fn host(&self) -> &str {
        self.headers.get(http::header::HOST).and_then(|host| host.to_str().ok()).unwrap_or_default()
    }

    pub fn host_name(&self) -> &str {
        let host = self.host();
        host.rsplit_once(':').filter(|(_, port)| !port.contains(']')).map_or(host, |(name, _)| name)
    }

    /// A header's values, trimmed and joined by commas.
    pub fn header(&self, name: &str) -> Option<Cow<'_, str>> {
        let values = self.headers.get_all(name).iter().map(|value| text::from_header(value.as_bytes().trim_ascii()));
        values.reduce(|joined, value| (joined.into_owned() + "," + &value).into())
    }

    /// The first parameter of this name, in any case, as signatures match it. Without a value it is empty.
    pub fn param(&self, name: &str) -> Option<&str> {
        let (_, value) = self.query.iter().find(|(candidate, _)| candidate.eq_ignore_ascii_case(name))?;
        Some(value.as_deref().unwrap_or_default())
    }

    /// A parameter's value, unless it is empty.
    pub fn option(&self, name: &str) -> Option<&str> {
        self.param(name).filter(|value| !value.is_empty())
    }

    /// A parameter that must be a number, if present.
    pub fn numeric_param<T: std::str::FromStr>(&self, name: &str) -> Result<Option<T>> {
        let invalid = || Code::InvalidArgument.because(format!("{name} must be a whole number in range."));
        self.option(name).map(|value| text::number(value).ok_or_else(invalid)).transpose()
    }

    /// The spellings of the path that a client may have signed: as received, and freshly encoded.
    pub fn signed_paths(&self) -> Vec<Cow<'_, str>> {
        let received = self.uri.path();
        let encoded = text::decode_path(received).map(|path| text::encode_path(&path).to_string());
        let other = encoded.ok().filter(|encoded| encoded != received);
        std::iter::once(received.into()).chain(other.map(Cow::Owned)).collect()
    }
}

/// The bucket that a host name addresses, if it addresses one.
pub fn bucket_of_host(host: &str, domains: &[String], is_declared: impl Fn(&str) -> bool) -> Option<String> {
    let host = host.to_ascii_lowercase();
    let under_domain = domains.iter().filter_map(|domain| host.strip_suffix(domain.as_str())?.strip_suffix('.'));
    // An address such as 127.0.0.1 has no labels, whatever a bucket may be called.
    let first_label = host.split('.').next().filter(|_| host.parse::<std::net::Ipv4Addr>().is_err());
    let named = under_domain.filter(|_| !domains.contains(&host)).min_by_key(|bucket| bucket.len());
    named.or(first_label.filter(|label| is_declared(label))).map(str::to_owned)
}

pub fn check_key(key: &str) -> Result<()> {
    Code::InvalidArgument.unless(!key.is_empty(), "A key must not be empty.")?;
    let fits = key.len() <= LONGEST_KEY || key.len() <= MOST_KEY_BYTES && key.chars().count() <= LONGEST_KEY;
    Code::KeyTooLong.unless(fits, "A key has at most 1,024 characters, and 2,640 bytes of UTF-8.")
}

/// Either dialect reaches every key, but each creates only those that its own service would.
pub fn check_new_key(key: &str, dialect: Dialect) -> Result<()> {
    let fits = dialect == Dialect::Obs || key.len() <= LONGEST_KEY;
    Code::KeyTooLong.unless(fits, "In the S3 dialect a new key has at most 1,024 bytes of UTF-8.")
}
