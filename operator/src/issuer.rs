//! The keys with which the cluster signs ServiceAccounts' tokens. The uploaders cannot ask for them.

use std::time::{Duration, Instant};

use anyhow::{Context as _, Result};
use http::Request;
use kube::Client;
use serde_json::Value;
use stowage_crds::identity::validate_key_set;
use tokio::sync::Mutex;

/// One answer serves all buckets for so long. Each is looked at every 30 seconds.
const FRESH: Duration = Duration::from_secs(10);

#[derive(Clone)]
pub struct SigningKeys {
    pub issuer: String,
    pub jwks: Value,
}

#[derive(Default)]
pub struct ClusterIssuer(Mutex<Option<(Instant, Result<SigningKeys, String>)>>);

impl ClusterIssuer {
    pub async fn keys(&self, client: &Client) -> Result<SigningKeys, String> {
        let mut last = self.0.lock().await;
        if let Some((_, answer)) = last.as_ref().filter(|(asked, _)| asked.elapsed() < FRESH) {
            return answer.clone();
        }
        let answer = fetch(client).await.map_err(|error| format!("{error:#}"));
        last.insert((Instant::now(), answer)).1.clone()
    }
}

/// From the API server itself: the document's `jwks_uri` may be out of the operator's reach.
async fn fetch(client: &Client) -> Result<SigningKeys> {
    let get = async |path: &str| -> Result<Value> {
        client.request(Request::get(path).body(Vec::new())?).await.with_context(|| format!("cannot get {path}"))
    };
    let (document, mut jwks) = (get("/.well-known/openid-configuration").await?, get("/openid/v1/jwks").await?);
    validate_key_set(&jwks).context("/openid/v1/jwks has no usable keys")?;
    // Another order would be another configuration.
    jwks["keys"].as_array_mut().into_iter().for_each(|keys| keys.sort_by_key(Value::to_string));
    Ok(SigningKeys { issuer: document["issuer"].as_str().context("the API server names no issuer")?.to_owned(), jwks })
}
