//! Keeps each issuer's keys, and asks for them no more often than it must.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use parking_lot::Mutex;
use serde_json::Value;
use stowage_crds::identity::{Identity, Oidc};
use tokio::sync::OwnedMutexGuard;
use tokio::task::JoinHandle;
use tokio::time::Instant;

use super::claims::{self, Login};
use super::keys::KeySet;
use super::token::Token;
use crate::error::{Code, Result};
use crate::time::Millis;

/// The least time between two fetches. Anyone can send a token that no known key has signed.
const PAUSE: Duration = Duration::from_secs(10);
/// For so long a key that the issuer has withdrawn still counts.
const FRESH: Duration = Duration::from_mins(5);
/// The same while the issuer is away.
const USABLE: Duration = Duration::from_hours(1);

#[derive(Default)]
pub struct Issuers(Mutex<Vec<Arc<Issuer>>>);

struct Issuer {
    /// Only what says where the keys are.
    source: Oidc,
    keys: Mutex<Option<(Instant, Arc<KeySet>)>>,
    /// When the last fetch ended. Locked during one.
    last_fetch: Arc<tokio::sync::Mutex<Option<Instant>>>,
    /// Whether that failed.
    is_away: AtomicBool,
}

impl Issuers {
    /// Fails unless `token` proves that its sender is `identity`.
    pub async fn check(&self, identity: &Identity, token: &str) -> Result<Login> {
        let token = Token::parse(token)?;
        let claims = match &identity.oidc.jwks {
            Some(jwks) => token.claims(&KeySet::of(jwks)),
            None => self.issuer(&identity.oidc).claims(&token).await?,
        };
        let unsigned = || Code::InvalidIdentityToken.because("No key of the identity's issuer has signed the token.");
        claims::check(&claims.ok_or_else(unsigned)?, identity, Millis::now())
    }

    fn issuer(&self, oidc: &Oidc) -> Arc<Issuer> {
        let Oidc { issuer, jwks_url, ca, .. } = oidc.clone();
        let source = Oidc { issuer, jwks_url, ca, ..Oidc::default() };
        let mut all = self.0.lock();
        all.iter().find(|known| known.source == source).cloned().unwrap_or_else(|| {
            let (keys, last_fetch, is_away) = Default::default();
            let new = Arc::new(Issuer { source, keys, last_fetch, is_away });
            all.push(new.clone());
            new
        })
    }
}

impl Issuer {
    async fn claims(self: Arc<Self>, token: &Token<'_>) -> Result<Option<Value>> {
        let signed_within = |age| {
            let keys = self.keys.lock().clone().filter(|(fetched, _)| fetched.elapsed() < age);
            token.claims(&keys?.1)
        };
        if let claims @ Some(_) = signed_within(FRESH) {
            return Ok(claims);
        }
        // Nobody waits again for an issuer that was away, unless they must.
        if self.is_away.load(Ordering::Relaxed)
            && let claims @ Some(_) = signed_within(USABLE)
        {
            drop(self.last_fetch.clone().try_lock_owned().map(|turn| self.clone().refresh(turn)));
            return Ok(claims);
        }
        self.clone().refresh(self.last_fetch.clone().lock_owned().await).await?;
        let claims = signed_within(USABLE);
        let away = "The keys of the identity's issuer cannot be fetched. The server's log says why.";
        Code::IssuerUnreachable.unless(claims.is_some() || !self.is_away.load(Ordering::Relaxed), away).map(|()| claims)
    }

    /// A task of its own, so that a caller who hangs up neither ends a fetch nor earns another.
    fn refresh(self: Arc<Self>, mut last_fetch: OwnedMutexGuard<Option<Instant>>) -> JoinHandle<()> {
        tokio::spawn(async move {
            if last_fetch.is_some_and(|ended| ended.elapsed() < PAUSE) {
                return;
            }
            let outcome = KeySet::fetch(&self.source).await;
            self.is_away.store(outcome.is_err(), Ordering::Relaxed);
            match outcome {
                Ok(keys) => *self.keys.lock() = Some((Instant::now(), Arc::new(keys))),
                Err(error) => {
                    let (issuer, error) = (&self.source.issuer, format!("{error:#}"));
                    tracing::warn!(issuer, error, "cannot fetch an issuer's keys");
                }
            }
            *last_fetch = Some(Instant::now());
        })
    }
}

#[cfg(test)]
mod tests {
    use aws_lc_rs::signature::{Ed25519KeyPair, KeyPair as _};
    use base64::prelude::{BASE64_URL_SAFE_NO_PAD as BASE64, Engine as _};
    use serde_json::json;

    use super::*;

    #[tokio::test(start_paused = true)]
    async fn old_keys_serve_for_an_hour_while_the_issuer_is_silent_and_it_is_waited_for_only_once() {
        let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        let oidc = Oidc { issuer: format!("http://{}", silent.local_addr().unwrap()), ..Oidc::default() };
        let (issuer, pair) = (Issuers::default().issuer(&oidc), Ed25519KeyPair::generate().unwrap());
        let jwks = json!({"keys": [{"kty": "OKP", "crv": "Ed25519", "x": BASE64.encode(pair.public_key())}]});
        *issuer.keys.lock() = Some((Instant::now(), Arc::new(KeySet::of(&jwks))));
        let message = [r#"{"alg": "EdDSA"}"#, "{}"].map(|part| BASE64.encode(part)).join(".");
        let token = format!("{message}.{}", BASE64.encode(pair.sign(message.as_bytes())));

        for (minutes, expected) in [(4, (Ok(true), 0)), (2, (Ok(true), 5)), (50, (Ok(true), 0)), (5, (Err(()), 5))] {
            tokio::time::sleep(Duration::from_mins(minutes)).await;
            let began = Instant::now();
            let outcome = issuer.clone().claims(&Token::parse(&token).unwrap()).await;
            assert_eq!((outcome.map(|it| it.is_some()).map_err(drop), began.elapsed().as_secs()), expected);
        }
    }
}
