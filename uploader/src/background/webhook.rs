//! One attempt to post an event, signed as Standard Webhooks prescribes.

use std::time::Duration;

use aws_lc_rs::hmac;
use base64::prelude::{BASE64_STANDARD, Engine as _};
use http_body_util::{BodyExt as _, Limited};
use stowage_crds::config::{Config, webhook_key};
use stowage_crds::settings::Notification;

use crate::crypto::tls::LazyPool;
use crate::model::Event;
use crate::time::Millis;

const TIMEOUT: Duration = Duration::from_secs(10);

pub(super) struct Webhook {
    url: String,
    key: Option<hmac::Key>,
}

impl Webhook {
    /// `None` if the receiver's secret is missing, as it may be when another server's file declared the receiver.
    pub fn new(receiver: &Notification, config: &Config) -> Option<Self> {
        let key = match &receiver.secret_name {
            Some(name) => Some(hmac::Key::new(hmac::HMAC_SHA256, &webhook_key(config.webhook_secrets.get(name)?)?)),
            None => None,
        };
        Some(Self { url: receiver.url.clone(), key })
    }

    pub async fn post(&self, client: &LazyPool, event: &Event) -> anyhow::Result<()> {
        let timestamp = Millis::now().seconds();
        let mut request = http::Request::post(&self.url)
            .header("content-type", "application/cloudevents+json")
            .header("user-agent", concat!("stowage/", env!("CARGO_PKG_VERSION")))
            .header("webhook-id", &event.id)
            .header("webhook-timestamp", timestamp);
        if let Some(key) = &self.key {
            let signature = hmac::sign(key, format!("{}.{timestamp}.{}", event.id, event.payload).as_bytes());
            request = request.header("webhook-signature", format!("v1,{}", BASE64_STANDARD.encode(signature)));
        }
        let exchange = async {
            let response = client.get().request(request.body(event.payload.clone().into())?).await?;
            let status = response.status();
            // Reading the answer to its end lets the connection be used again.
            drop(Limited::new(response.into_body(), 64 * 1024).collect().await);
            anyhow::ensure!(status.is_success(), "the receiver answered {status}");
            Ok(())
        };
        tokio::time::timeout(TIMEOUT, exchange).await?
    }
}
