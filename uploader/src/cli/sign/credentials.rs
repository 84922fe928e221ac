//! The bucket and the key to sign with, from the variables that a credentials Secret holds.

use std::time::Duration;

use anyhow::{Context as _, Result, bail, ensure};

use crate::protocol::signature::Presigner;
use crate::protocol::wire::Dialect;

/// `url` takes the place of the variables' own.
pub fn presigner(dialect: Dialect, url: Option<String>, life: Duration) -> Result<Presigner> {
    let prefixes = dialect.pick(["OBS", "AWS"], ["AWS", "OBS"]);
    let required =
        |name: &str| variable(name).with_context(|| format!("{name} is not set; a credentials Secret holds it"));
    let prefix = prefixes
        .into_iter()
        .find(|prefix| variable(&format!("{prefix}_ACCESS_KEY_ID")).is_some())
        .unwrap_or(prefixes[0]);
    let bucket = required("BUCKET_NAME")?;
    let path_style = || Some(format!("{}/{bucket}", variable("AWS_ENDPOINT_URL")?.trim_end_matches('/')));
    let url = url.or_else(|| variable("BUCKET_URL")).or_else(path_style).map_or_else(|| required("BUCKET_URL"), Ok)?;
    Ok(Presigner {
        dialect,
        bucket_url: bucket_url(&url, &bucket)?,
        bucket,
        region: variable("AWS_REGION").unwrap_or_else(|| "us-east-1".to_owned()),
        key_id: required(&format!("{prefix}_ACCESS_KEY_ID"))?,
        secret: required(&format!("{prefix}_SECRET_ACCESS_KEY"))?.into(),
        security_token: variable(if prefix == "AWS" { "AWS_SESSION_TOKEN" } else { "OBS_SECURITY_TOKEN" })
            .map(Into::into),
        life,
    })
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

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().map(|value| value.trim().to_owned()).filter(|value| !value.is_empty())
}
