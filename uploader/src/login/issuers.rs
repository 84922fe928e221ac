//! Keeps each issuer's keys, and asks for them no more often than it must.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use serde_json::{Map, Value};
use stowage_crds::identity::{Identity, Oidc};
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
    /// When the last fetch ended, and whether it succeeded. Locked during one.
    last_fetch: Arc<tokio::sync::Mutex<Option<(Instant, bool)>>>,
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
            let new = Arc::new(Issuer { source, keys: Mutex::default(), last_fetch: Arc::default() });
            all.push(new.clone());
            new
        })
    }
}

impl Issuer {
    async fn claims(self: Arc<Self>, token: &Token<'_>) -> Result<Option<Map<String, Value>>> {
        let signed_within = |age| {
            let keys = self.keys.lock().clone().filter(|(fetched, _)| fetched.elapsed() < age);
            token.claims(&keys?.1)
        };
        if let claims @ Some(_) = signed_within(FRESH) {
            return Ok(claims);
        }
        let has_answered = self.clone().refresh().await?;
        let claims = signed_within(USABLE);
        let away = "The keys of the identity's issuer cannot be fetched. The server's log says why.";
        Code::IssuerUnreachable.unless(has_answered || claims.is_some(), away).map(|()| claims)
    }

    /// Returns whether the last fetch, this or a recent one, succeeded.
    async fn refresh(self: Arc<Self>) -> Result<bool> {
        let mut last = self.last_fetch.clone().lock_owned().await;
        if let Some((_, has_answered)) = last.filter(|(ended, _)| ended.elapsed() < PAUSE) {
            return Ok(has_answered);
        }
        // A task of its own, so that a caller who hangs up neither ends it nor earns another.
        let fetch = tokio::spawn(async move {
            let outcome = KeySet::fetch(&self.source).await;
            let (now, has_answered) = (Instant::now(), outcome.is_ok());
            match outcome {
                Ok(keys) => *self.keys.lock() = Some((now, Arc::new(keys))),
                Err(error) => {
                    let (issuer, error) = (&self.source.issuer, format!("{error:#}"));
                    tracing::warn!(issuer, error, "cannot fetch an issuer's keys");
                }
            }
            *last = Some((now, has_answered));
            has_answered
        });
        Ok(fetch.await?)
    }
}
