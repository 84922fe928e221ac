//! The receivers that an upload may ask to have called.

use http::Uri;
use serde::{Deserialize, Serialize};

use crate::{Invalid, blank, url};

pub(crate) const URL_RULE: &str = "give a whole http:// or https:// URL, with no *, #, ;, space, user name or password";

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "kube", derive(schemars::JsonSchema))]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Callbacks {
    /// The URLs that an upload may name, each in full.
    pub allowed_urls: Vec<String>,
    /// A Secret whose `secret` entry (`whsec_` and Base64) signs each callback. Omitted: they are not signed.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "blank::refused")]
    pub secret_name: Option<String>,
}

impl Callbacks {
    /// The allowed URL that `asked` is a spelling of. It is the one to call, so no client's text picks a server.
    pub fn allowed(&self, asked: &str) -> Option<Uri> {
        let asked = parse(asked)?;
        self.allowed_urls.iter().filter_map(|allowed| parse(allowed)).find(|allowed| parts(allowed) == parts(&asked))
    }

    pub(crate) fn validate(&self) -> Result<(), Invalid> {
        Invalid::unless((1..=100).contains(&self.allowed_urls.len()), "allowedUrls", "give 1 to 100 URLs")?;
        Invalid::each("allowedUrls", &self.allowed_urls, |url| Invalid::unless(parse(url).is_some(), "", URL_RULE))
    }
}

fn parse(text: &str) -> Option<Uri> {
    let without_query = text.split('?').next()?;
    url::plain(without_query).filter(|_| !text.contains(['*', '#', ';'])).and_then(|_| text.parse().ok())
}

fn parts(url: &Uri) -> (bool, Option<String>, u16, &str, Option<&str>) {
    let is_secure = url.scheme_str() == Some("https");
    let port = url.port_u16().unwrap_or(if is_secure { 443 } else { 80 });
    (is_secure, url.host().map(str::to_ascii_lowercase), port, url.path(), url.query())
}
