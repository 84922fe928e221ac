//! Calls the receivers that an upload has named, and takes in their answer.

use std::time::Duration;

use aws_lc_rs::hmac;
use base64::prelude::{BASE64_STANDARD, Engine as _};
use bytes::Bytes;
use http::header::{ACCEPT_ENCODING, AUTHORIZATION, CONTENT_TYPE, USER_AGENT};
use http::{HeaderValue, StatusCode, Uri};
use http_body_util::BodyExt as _;
use stowage_crds::config::webhook_key;
use tokio::time::{Instant, timeout_at};

use crate::bucket::Buckets;
use crate::budget::Account;
use crate::crypto::tls::LazyPool;
use crate::error::{Code, Error, Result};
use crate::model::{BucketRecord, Callback};
use crate::tally::Tally;
use crate::time::Millis;

const PATIENCE_WITH_EACH: Duration = Duration::from_secs(5);
const PATIENCE_WITH_ALL: Duration = Duration::from_secs(15);
const LONGEST_ANSWER: usize = 1 << 20;

pub struct Callbacks {
    pool: LazyPool,
    pub tally: Tally,
}

impl Default for Callbacks {
    fn default() -> Self {
        Self { pool: LazyPool::default(), tally: Tally::of(&["answered", "failed"]) }
    }
}

pub(super) struct Answer {
    pub content_type: Option<HeaderValue>,
    pub body: Vec<u8>,
}

/// One callback, ready to be made.
pub(super) struct Outgoing<'a> {
    pub callback: &'a Callback,
    pub body: Bytes,
    pub bucket: &'a BucketRecord,
    /// Pays for the answer.
    pub account: &'a Account,
}

impl Callbacks {
    /// Tries the URLs in turn, until one answers 200.
    pub(super) async fn call(&self, buckets: &Buckets, outgoing: &Outgoing<'_>) -> Result<Answer> {
        // The settings may have changed since a tus upload began.
        let mut failure = failed("the bucket no longer allows its callback");
        let Some(settings) = &outgoing.bucket.settings.callbacks else { return Err(failure) };
        let key = settings.secret_name.as_ref().map(|name| signing_key(buckets, name)).transpose()?;
        let deadline = Instant::now() + PATIENCE_WITH_ALL;
        let urls = outgoing.callback.urls.iter().filter_map(|url| settings.allowed(url));
        for url in urls.take_while(|_| Instant::now() < deadline) {
            let attempt = self.post(&url, key.as_ref(), outgoing);
            let outcome = timeout_at(deadline.min(Instant::now() + PATIENCE_WITH_EACH), attempt).await;
            match outcome.unwrap_or_else(|_| Err(failed("the callback's receiver took too long to answer"))) {
                Ok(answer) => return Ok(answer),
                // A query may hold a secret.
                Err(error) => {
                    failure =
                        error.clone().caused_by(format!("{}{}: {error}", url.host().unwrap_or_default(), url.path()))
                }
            }
        }
        Err(failure)
    }

    async fn post(&self, url: &Uri, key: Option<&hmac::Key>, outgoing: &Outgoing<'_>) -> Result<Answer> {
        let mut request = http::Request::post(url)
            .header(CONTENT_TYPE, &outgoing.callback.content_type)
            .header(ACCEPT_ENCODING, "identity")
            .header(USER_AGENT, concat!("stowage/", env!("CARGO_PKG_VERSION")));
        if let Some(key) = key {
            let time = Millis::now().seconds().to_string();
            let signed = [url.path().as_bytes(), &outgoing.body, time.as_bytes()].join(&b'\n');
            let signature = BASE64_STANDARD.encode(hmac::sign(key, &signed));
            request =
                request.header("x-signature-time", time).header(AUTHORIZATION, format!("HMAC-SHA256 {signature}"));
        }
        let request = request.body(outgoing.body.clone().into()).map_err(Error::internal)?;
        let away = |cause: anyhow::Error| {
            failed("the callback's receiver could not be reached").caused_by(format!("{cause:#}"))
        };
        let (mut head, mut incoming) = self.pool.get().request(request).await.map_err(|e| away(e.into()))?.into_parts();
        if head.status != StatusCode::OK {
            return Err(failed(format!("the callback's receiver answered {}", head.status)));
        }
        let mut body = Vec::new();
        while let Some(frame) = incoming.frame().await {
            let data = frame.map_err(|e| away(e.into()))?.into_data().unwrap_or_default();
            if body.len() + data.len() > LONGEST_ANSWER {
                return Err(failed("the callback's receiver answered with more than 1 MiB"));
            }
            outgoing
                .account
                .try_hold(2 * data.len())
                .map_err(|_| failed("there was no memory for the callback's answer"))?;
            body.extend_from_slice(&data);
        }
        Ok(Answer { content_type: head.headers.remove(CONTENT_TYPE), body })
    }
}

/// Derived from the secret, so that no callback, whose body an uploader writes, verifies as an event.
fn signing_key(buckets: &Buckets, name: &str) -> Result<hmac::Key> {
    let configured = buckets.configuration.current();
    let secret = configured.config.as_ref().and_then(|config| webhook_key(config.webhook_secrets.get(name)?));
    // Another server's file may have named it.
    let secret = secret.ok_or_else(|| failed("this server lacks the secret that signs callbacks"))?;
    let derived = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, &secret), b"callback");
    Ok(hmac::Key::new(hmac::HMAC_SHA256, derived.as_ref()))
}

pub(super) fn failed(why: impl std::fmt::Display) -> Error {
    Code::CallbackFailed.because(format!("The object was stored, but {why}."))
}
