//! An issuer's public keys, and how they are fetched.

use anyhow::{Context as _, Result, ensure};
use http::{Request, Uri};
use jsonwebtoken::DecodingKey;
use jsonwebtoken::jwk::Jwk;
use serde::Deserialize as _;
use serde_json::Value;
use stowage_crds::identity::Oidc;

use crate::json_client::JsonClient;

/// A token that names no key is tried with each.
const MOST_KEYS: usize = 100;

pub struct KeySet(Vec<SigningKey>);

struct SigningKey {
    id: Option<String>,
    algorithm: Option<String>,
    key: DecodingKey,
}

impl KeySet {
    /// Passes over the keys that are for encryption, or of an unknown kind.
    pub fn of(jwks: &Value) -> Self {
        let usable = |jwk: &Value| {
            let text = |name: &str| jwk[name].as_str().map(str::to_owned);
            let key = DecodingKey::from_jwk(&Jwk::deserialize(jwk).ok()?).ok()?;
            let signs = jwk["use"].is_null() || jwk["use"] == "sig";
            signs.then(|| SigningKey { id: text("kid"), algorithm: text("alg"), key })
        };
        Self(jwks["keys"].as_array().into_iter().flatten().filter_map(usable).take(MOST_KEYS).collect())
    }

    pub async fn fetch(oidc: &Oidc) -> Result<Self> {
        let client = JsonClient::new(oidc.jwks_url.as_ref().unwrap_or(&oidc.issuer), oidc.ca.as_deref())?;
        let url = match &oidc.jwks_url {
            Some(url) => url.clone(),
            None => discover(&client, &oidc.issuer).await?,
        };
        // An empty list is an answer too: the issuer has withdrawn every key.
        let jwks = get(&client, &url).await?;
        ensure!(jwks["keys"].is_array(), "{url} has no list of keys");
        Ok(Self::of(&jwks))
    }

    /// The keys that a token with this `kid` and `alg` may have been signed with.
    pub fn candidates(&self, id: Option<&str>, algorithm: &str) -> impl Iterator<Item = &DecodingKey> {
        let fits = move |key: &&SigningKey| {
            id.zip(key.id.as_deref()).is_none_or(|(named, own)| named == own)
                && key.algorithm.as_deref().is_none_or(|own| own == algorithm)
        };
        self.0.iter().filter(fits).map(|found| &found.key)
    }
}

async fn discover(client: &JsonClient, issuer: &str) -> Result<String> {
    let url = format!("{}/.well-known/openid-configuration", issuer.trim_end_matches('/'));
    let document = get(client, &url).await?;
    ensure!(document["issuer"] == issuer, "{url} names the issuer {}; write it exactly so", document["issuer"]);
    let keys = document["jwks_uri"].as_str().with_context(|| format!("{url} has no jwks_uri"))?;
    ensure!(
        origin(keys).is_some_and(|found| Some(found) == origin(issuer)),
        "the issuer keeps its keys on another server; to trust that, set jwksUrl to {keys:?}"
    );
    Ok(keys.to_owned())
}

fn origin(url: &str) -> Option<(String, String, u16)> {
    let url = url.parse::<Uri>().ok()?;
    let (scheme, host) = (url.scheme_str()?, url.host()?.to_ascii_lowercase());
    Some((scheme.to_owned(), host, url.port_u16().unwrap_or(if scheme == "https" { 443 } else { 80 })))
}

async fn get(client: &JsonClient, url: &str) -> Result<Value> {
    let (status, answer) = client.send(Request::get(url), None).await.with_context(|| format!("cannot get {url}"))?;
    ensure!(status.is_success(), "{url} answers {status}");
    ensure!(answer.is_object(), "{url} answers with no JSON object");
    Ok(answer)
}
