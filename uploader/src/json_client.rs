//! Short exchanges of JSON with the servers that the configuration names. No redirect is followed.

use std::time::Duration;

use anyhow::{Context as _, Result, anyhow};
use bytes::Bytes;
use http::StatusCode;
use http::header::{ACCEPT, CONTENT_TYPE, USER_AGENT};
use http::request::Builder;
use http_body_util::{BodyExt as _, Full, Limited};
use serde_json::Value;

use crate::crypto::tls;

const PATIENCE: Duration = Duration::from_secs(5);
const LONGEST_ANSWER: usize = 256 << 10;

pub struct JsonClient(tls::Pool<Full<Bytes>>);

impl JsonClient {
    /// For the server of `url`.
    pub fn new(url: &str, ca: Option<&str>) -> Result<Self> {
        Ok(Self(tls::pool(tls::roots_for(url, ca)?, None)))
    }

    /// An answer that is not JSON is null.
    pub async fn send(&self, request: Builder, body: Option<Value>) -> Result<(StatusCode, Value)> {
        let request = request.header(ACCEPT, "application/json").header(USER_AGENT, "stowage");
        let request = match body {
            Some(json) => request.header(CONTENT_TYPE, "application/json").body(json.to_string().into()),
            None => request.body(Full::default()),
        }?;
        let exchange = async {
            let (head, body) = self.0.request(request).await?.into_parts();
            let body = Limited::new(body, LONGEST_ANSWER).collect().await.map_err(|error| anyhow!(error))?;
            Ok((head.status, serde_json::from_slice(&body.to_bytes()).unwrap_or_default()))
        };
        tokio::time::timeout(PATIENCE, exchange).await.ok().context("no answer within 5 seconds")?
    }
}
