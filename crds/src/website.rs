//! How a bucket answers as a website.

use serde::{Deserialize, Serialize};

use crate::{Invalid, blank};

pub(crate) const MOST_ROUTES: usize = 50;
pub(crate) const REDIRECT_STATUSES: [u16; 5] = [301, 302, 303, 307, 308];
pub(crate) const ERROR_STATUSES: [u16; 2] = [403, 404];

pub(crate) const INDEX_RULE: &str = "give a file name such as index.html, with no /";
pub(crate) const KEY_RULE: &str = "give an object's key such as 404.html, with no / before it";
pub(crate) const HOST_RULE: &str =
    "give a host name such as www.example.com, with a port if need be, and no scheme or path";
pub(crate) const ALL_IS_REDIRECTED: &str = "with redirectAllTo no page is served; remove index, error and routingRules";
pub(crate) const ONE_REPLACEMENT: &str = "give replaceKey or replacePrefix, not both";
pub(crate) const LEADS_NOWHERE: &str = "say where it leads, by host, protocol, replaceKey or replacePrefix";

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "kube", derive(schemars::JsonSchema))]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Website {
    /// What a path that ends in `/` stands for, such as `index.html`.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "blank::refused")]
    pub index: Option<String>,
    /// The key of the page that is sent with a 403 or 404.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "blank::refused")]
    pub error: Option<String>,
    /// Redirects by prefix or by error. The first matching rule wins.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub routing_rules: Vec<Route>,
    /// Sends every request on to the same key at another host.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "blank::refused")]
    pub redirect_all_to: Option<Elsewhere>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "kube", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct Elsewhere {
    /// The host name, with a port if need be.
    pub host: String,
    /// Omitted: that of the request.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "blank::refused")]
    pub protocol: Option<Protocol>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "kube", derive(schemars::JsonSchema))]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Route {
    /// Applies only to keys that begin with this.
    #[serde(default, skip_serializing_if = "String::is_empty", deserialize_with = "blank::refused")]
    pub prefix: String,
    /// Applies only where the answer would be this error, 403 or 404.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "blank::refused")]
    pub on_error: Option<u16>,
    /// The host to redirect to. Omitted: this bucket.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "blank::refused")]
    pub host: Option<String>,
    /// Omitted: that of the request.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "blank::refused")]
    pub protocol: Option<Protocol>,
    /// Takes the place of `prefix` in the key.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "blank::refused")]
    pub replace_prefix: Option<String>,
    /// Takes the place of the whole key.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "blank::refused")]
    pub replace_key: Option<String>,
    /// The redirect's status. Omitted: 301.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "blank::refused")]
    pub status: Option<u16>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "kube", derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub enum Protocol {
    Http,
    Https,
}

impl Protocol {
    pub fn name(self) -> &'static str {
        match self {
            Self::Http => "http",
            Self::Https => "https",
        }
    }
}

impl Website {
    pub fn validate(&self) -> Result<(), Invalid> {
        let is_key = |key: &String| (1..=1024).contains(&key.chars().count()) && !key.starts_with('/');
        Invalid::unless(self.index.iter().all(|name| is_key(name) && !name.contains('/')), "index", INDEX_RULE)?;
        Invalid::unless(self.error.iter().all(is_key), "error", KEY_RULE)?;
        if let Some(elsewhere) = &self.redirect_all_to {
            let serves = self.index.is_some() || self.error.is_some() || !self.routing_rules.is_empty();
            Invalid::unless(!serves, "", ALL_IS_REDIRECTED)?;
            Invalid::unless(is_host(&elsewhere.host), "redirectAllTo.host", HOST_RULE)?;
        }
        Invalid::unless(self.routing_rules.len() <= MOST_ROUTES, "routingRules", "give at most 50 rules")?;
        Invalid::each("routingRules", &self.routing_rules, Route::validate)
    }
}

impl Route {
    fn validate(&self) -> Result<(), Invalid> {
        let replacements: Vec<_> = self.replace_key.iter().chain(&self.replace_prefix).collect();
        Invalid::unless(replacements.len() <= 1, "", ONE_REPLACEMENT)?;
        Invalid::unless(self.host.is_some() || self.protocol.is_some() || !replacements.is_empty(), "", LEADS_NOWHERE)?;
        let fits = replacements.into_iter().chain([&self.prefix]).all(|text| text.chars().count() <= 1024);
        Invalid::unless(fits, "", "a prefix or key has at most 1,024 characters")?;
        Invalid::unless(self.host.as_deref().is_none_or(is_host), "host", HOST_RULE)?;
        Invalid::unless(
            self.on_error.iter().all(|status| ERROR_STATUSES.contains(status)),
            "onError",
            "give 403 or 404",
        )?;
        let is_redirect = self.status.iter().all(|status| REDIRECT_STATUSES.contains(status));
        Invalid::unless(is_redirect, "status", "give 301, 302, 303, 307 or 308")
    }
}

fn is_host(text: &str) -> bool {
    let (name, port) = text.split_once(':').unwrap_or((text, "80"));
    (1..=253).contains(&name.len())
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-.".contains(&byte))
        && port.parse::<u16>().is_ok_and(|number| number.to_string() == port)
}
