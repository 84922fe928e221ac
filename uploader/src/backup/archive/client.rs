//! Carries `object_store`'s requests, over the HTTP and TLS libraries that the server has anyway.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context as _, ensure};
use http::header::DATE;
use http_body_util::BodyExt as _;
use hyper::body::Body as _;
use jiff::Timestamp;
use object_store::ClientOptions;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpRequestBody, HttpResponse, HttpService,
};
use parking_lot::Mutex;
use tokio::time::timeout;

use crate::crypto::tls;
use crate::time::Millis;

const CONNECTING: Duration = Duration::from_secs(5);
/// How long the store may be silent, and a second more for so many bytes that it is sent.
const SILENCE: Duration = Duration::from_secs(20);
const SLOWEST_RATE: usize = 32 << 10;
/// Far more than any piece.
const LONGEST_ANSWER: usize = 64 << 20;

#[derive(Clone, Debug)]
pub struct Client {
    pool: tls::Pool<HttpRequestBody>,
    /// What the store's clock showed in its latest answer.
    pub clock: Arc<Mutex<Option<Millis>>>,
}

impl Client {
    pub fn new(endpoint: &str, ca: Option<&str>) -> anyhow::Result<Self> {
        Ok(Self { pool: tls::pool(tls::roots_for(endpoint, ca)?, Some(CONNECTING)), clock: Arc::default() })
    }

    async fn exchange(&self, request: HttpRequest) -> anyhow::Result<HttpResponse> {
        let length = request.body().content_length();
        let patience = SILENCE + Duration::from_secs((length / SLOWEST_RATE) as u64);
        let silent = "the store does not answer";
        let (head, mut body) = timeout(patience, self.pool.request(request)).await.context(silent)??.into_parts();
        let date = head.headers.get(DATE).and_then(|date| httpdate::parse_http_date(date.to_str().ok()?).ok());
        *self.clock.lock() = date.and_then(|date| Timestamp::try_from(date).ok()).map(Millis::from);

        let mut bytes = Vec::with_capacity(usize::try_from(body.size_hint().lower())?.min(LONGEST_ANSWER));
        while let Some(frame) = timeout(SILENCE, body.frame()).await.context(silent)? {
            bytes.extend_from_slice(frame?.data_ref().map_or(&[], |data| data));
            ensure!(bytes.len() <= LONGEST_ANSWER, "the store's answer is too long");
        }
        Ok(HttpResponse::from_parts(head, bytes.into()))
    }
}

#[async_trait::async_trait]
impl HttpService for Client {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        // Every request here can be repeated, which is what this kind says.
        let explain = |error| HttpError::new_boxed(HttpErrorKind::Request, format!("{error:#}").into());
        self.exchange(request).await.map_err(explain)
    }
}

impl HttpConnector for Client {
    fn connect(&self, _: &ClientOptions) -> object_store::Result<HttpClient> {
        Ok(HttpClient::new(self.clone()))
    }
}
