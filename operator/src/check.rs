//! The chart's test: one signed upload, read back. The image has no other client.

use std::time::Duration;

use anyhow::{Context as _, ensure};
use aws_lc_rs::hmac;
use base64::prelude::{BASE64_STANDARD, Engine as _};
use bytes::Bytes;
use http::header::{AUTHORIZATION, DATE};
use http::{Method, Request};
use http_body_util::{BodyExt, Full};
use hyper_util::client::legacy::Client;
use hyper_util::rt::TokioExecutor;
use jiff::Timestamp;
use jiff::fmt::rfc2822::DateTimePrinter;
use tokio::time::{Instant, sleep, timeout};
use tracing::info;

const KEY: &str = "helm-test.txt";
const TIMEOUT: Duration = Duration::from_mins(3);

pub async fn run() -> anyhow::Result<()> {
    let body = Bytes::from(format!("Stored at {}.\n", Timestamp::now()));
    // The Secret exists before the bucket serves.
    let deadline = Instant::now() + TIMEOUT;
    while let Err(error) = send(Method::PUT, body.clone()).await {
        ensure!(Instant::now() < deadline, error.context("cannot upload; `kubectl describe ub` says why"));
        sleep(Duration::from_secs(1)).await;
    }
    ensure!(send(Method::GET, Bytes::new()).await? == body, "the object read back is not the one uploaded");
    info!(key = KEY, "uploaded and read back");
    Ok(())
}

async fn send(method: Method, body: Bytes) -> anyhow::Result<Bytes> {
    let variable = |name: &str| std::env::var(name).with_context(|| format!("{name} is not set"));
    let date = DateTimePrinter::new().timestamp_to_rfc9110_string(&Timestamp::now())?;
    let key = hmac::Key::new(hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY, variable("OBS_SECRET_ACCESS_KEY")?.as_bytes());
    let signature = hmac::sign(&key, format!("{method}\n\n\n{date}\n/{}/{KEY}", variable("BUCKET_NAME")?).as_bytes());
    let request = Request::builder()
        .method(method)
        .uri(format!("{}/{KEY}", variable("BUCKET_URL")?))
        .header(DATE, date)
        .header(AUTHORIZATION, format!("OBS {}:{}", variable("OBS_ACCESS_KEY_ID")?, BASE64_STANDARD.encode(signature)))
        .body(Full::new(body))?;

    let client = Client::builder(TokioExecutor::new()).build_http();
    let (head, body) = timeout(Duration::from_secs(5), client.request(request)).await??.into_parts();
    let body = body.collect().await?.to_bytes();
    ensure!(head.status.is_success(), "{}: {}", head.status, String::from_utf8_lossy(&body));
    Ok(body)
}
