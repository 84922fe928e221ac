//! The client's side of a signature: URLs and forms that someone else can use for a while.

use std::ops::RangeInclusive;
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine as _};
use serde_json::json;
use stowage_crds::Secret;

use super::{v2, v4};
use crate::protocol::wire::{Dialect, dates, text};
use crate::time::Millis;

/// Signs natively in the OBS dialect, and with V4 in the S3 one.
pub struct Presigner {
    pub dialect: Dialect,
    pub bucket: String,
    /// The bucket's own URL: `http://photos.shop.svc`, or `http://host/photos` in path style.
    pub bucket_url: http::Uri,
    pub region: String,
    pub key_id: String,
    pub secret: Secret,
    pub security_token: Option<Secret>,
    pub life: Duration,
}

/// What a form may upload.
pub struct FormRules {
    pub key: Pattern,
    pub content_type: Pattern,
    pub sizes: Option<RangeInclusive<u64>>,
    /// Further fields, which the uploader cannot change.
    pub fixed: Vec<(String, String)>,
}

pub enum Pattern {
    Exactly(String),
    Prefix(String),
}

impl Presigner {
    /// Where a form is to be sent.
    pub fn form_url(&self) -> String {
        let path = self.bucket_url.path().trim_end_matches('/');
        format!("{}{}", self.origin(), if path.is_empty() { "/" } else { path })
    }

    pub fn url(&self, method: &str, key: &str, content_type: Option<&str>) -> String {
        let now = Millis::now();
        let key = text::encode_path(key);
        let path = format!("{}/{key}", self.bucket_url.path().trim_end_matches('/'));
        let mut query: Vec<_> = self.token().into_iter().collect();
        let signature = match self.dialect {
            Dialect::Obs => {
                let expires = now.plus(self.life).seconds().to_string();
                let token = self.token().map(|(name, token)| format!("?{name}={token}")).unwrap_or_default();
                let signed = format!(
                    "{method}\n\n{}\n{expires}\n/{}/{key}{token}",
                    content_type.unwrap_or_default(),
                    self.bucket
                );
                query.extend([pair("AccessKeyId", &self.key_id), pair("Expires", &expires)]);
                format!("Signature={}", text::encode_component(&v2::sign(&self.secret, &signed)))
            }
            Dialect::S3 => {
                let (signer, timestamp, credential) = self.v4(now);
                let names = if content_type.is_some() { "content-type;host" } else { "host" };
                query.extend([
                    pair("X-Amz-Algorithm", v4::ALGORITHM),
                    pair("X-Amz-Credential", &credential),
                    pair("X-Amz-Date", &timestamp),
                    pair("X-Amz-Expires", &self.life.as_secs().to_string()),
                    pair("X-Amz-SignedHeaders", names),
                ]);
                let typed = content_type.map(|kind| format!("content-type:{kind}\n")).unwrap_or_default();
                let headers = format!("{typed}host:{}\n", self.host());
                let request = [method, &path, &encode(&query), &headers, names, v4::UNSIGNED_PAYLOAD].join("\n");
                format!("X-Amz-Signature={}", signer.sign(&signer.string_to_sign(&timestamp, &request)))
            }
        };
        format!("{}{path}?{}&{signature}", self.origin(), encode(&query))
    }

    /// The fields to send before the file.
    pub fn form(&self, rules: &FormRules) -> Vec<(String, String)> {
        let now = Millis::now();
        let (signer, timestamp, credential) = self.v4(now);
        let mut fields = rules.fixed.clone();
        fields.extend(self.token());
        if self.dialect == Dialect::S3 {
            fields.extend([
                pair("x-amz-algorithm", v4::ALGORITHM),
                pair("x-amz-credential", &credential),
                pair("x-amz-date", &timestamp),
            ]);
        }
        let mut conditions = vec![json!({"bucket": self.bucket})];
        conditions.extend(fields.iter().map(|(name, value)| json!({name: value})));
        conditions.extend(rules.sizes.iter().map(|sizes| json!(["content-length-range", sizes.start(), sizes.end()])));
        for (name, pattern) in [("Content-Type", &rules.content_type), ("key", &rules.key)] {
            match pattern {
                Pattern::Exactly(value) => {
                    conditions.push(json!({name: value}));
                    fields.insert(0, pair(name, value));
                }
                Pattern::Prefix(prefix) => {
                    conditions.push(json!(["starts-with", format!("${name}"), prefix]));
                    // Without a Content-Type field, the file's own type is tested and stored.
                    if name == "key" {
                        fields.insert(0, pair(name, &format!("{prefix}${{filename}}")));
                    }
                }
            }
        }

        let policy = json!({"expiration": now.plus(self.life).to_string(), "conditions": conditions});
        let policy = BASE64_STANDARD.encode(policy.to_string());
        match self.dialect {
            Dialect::Obs => {
                fields.extend([pair("AccessKeyId", &self.key_id), pair("signature", &v2::sign(&self.secret, &policy))])
            }
            Dialect::S3 => fields.push(pair("x-amz-signature", &signer.sign(&policy))),
        }
        fields.push(pair("policy", &policy));
        fields
    }

    fn token(&self) -> Option<(String, String)> {
        let token = self.security_token.as_ref()?;
        Some(pair(self.dialect.pick("x-obs-security-token", "X-Amz-Security-Token"), token.expose()))
    }

    /// The signer, timestamp and credential of a V4 signature made now.
    fn v4(&self, now: Millis) -> (v4::Signer, String, String) {
        let timestamp = dates::to_compact(now);
        let scope = format!("{}/{}/s3/aws4_request", &timestamp[..8], self.region);
        (v4::Signer::new(&self.secret, &scope), timestamp, format!("{}/{scope}", self.key_id))
    }

    /// As clients send it in `Host`: in lower case, and without the scheme's default port.
    fn host(&self) -> String {
        let default_port = if self.bucket_url.scheme_str() == Some("https") { 443 } else { 80 };
        let port = self.bucket_url.port_u16().filter(|port| *port != default_port).map(|port| format!(":{port}"));
        self.bucket_url.host().unwrap_or_default().to_ascii_lowercase() + &port.unwrap_or_default()
    }

    fn origin(&self) -> String {
        format!("{}://{}", self.bucket_url.scheme_str().unwrap_or("http"), self.host())
    }
}

fn pair(name: &str, value: &str) -> (String, String) {
    (name.to_owned(), value.to_owned())
}

fn encode(query: &[(String, String)]) -> String {
    v4::canonical_query(&query.iter().map(|(name, value)| (name.clone(), Some(value.clone()))).collect::<Vec<_>>())
}
