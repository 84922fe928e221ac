//! Finds the key that a request names: a static one, or the temporary one in its token.

use std::sync::Arc;

use stowage_crds::config::AccessKey;
use stowage_crds::policy::Policy;

use super::ticket::{self, ID_MARK, TOKEN_MARK};
use crate::bucket::buckets::Buckets;
use crate::bucket::rules::{Definition, Session, Signatory};
use crate::crypto::Key;
use crate::error::{Code, Error, Result};
use crate::model::{Origin, Ticket};
use crate::store::session_keys;
use crate::time::Millis;

/// Finds who holds the key of an id, for a request that brings this security token.
pub async fn signatories<'a>(
    buckets: &'a Buckets,
    token: Option<&str>,
) -> impl Fn(&str) -> Result<Signatory> + Sync + use<'a> {
    let temporary = match token.filter(|token| token.starts_with(TOKEN_MARK)) {
        Some(token) => Some(temporary(buckets, token).await),
        None => None,
    };
    move |id| match (buckets.configuration.access_key(id), &temporary) {
        (Some(key), _) => Ok(key.into()),
        (None, Some(Ok(signatory))) if signatory.key.id == id => Ok(signatory.clone()),
        (None, Some(Err(error))) => Err(error.clone()),
        _ if id.starts_with(ID_MARK) => Err(not_its_token()),
        _ => Err(Code::InvalidAccessKeyId.because("No access key has this id.")),
    }
}

async fn temporary(buckets: &Buckets, token: &str) -> Result<Signatory> {
    let signatory = match buckets.sessions.find(token).filter(|kept| is_current(buckets, kept)) {
        Some(kept) => kept,
        None => buckets.sessions.keep(token, Box::pin(open(buckets, token)).await?),
    };
    let is_alive = signatory.session.as_ref().is_some_and(|session| Millis::now() < session.ticket.expires);
    if is_alive { Ok(signatory) } else { Err(expired()) }
}

/// Whether it was opened under the configuration that is in effect.
fn is_current(buckets: &Buckets, signatory: &Signatory) -> bool {
    signatory.session.as_deref().is_some_and(|Session { definition, .. }| {
        let configured = buckets.configuration.current();
        configured.definitions.get(&definition.origin).is_some_and(|now| Arc::ptr_eq(now, definition))
    })
}

async fn open(buckets: &Buckets, token: &str) -> Result<Signatory> {
    let (day, sealed) = ticket::split(token).ok_or_else(not_its_token)?;
    if day < Millis::now().day() - 1 {
        return Err(expired());
    }
    let key = session_keys::for_opening(&buckets.store.catalog, day).await?.ok_or_else(not_its_token)?;
    let ticket = ticket::open(sealed, &key).ok_or_else(not_its_token)?;
    let definition = definition_of(buckets, &ticket, &key).ok_or_else(|| {
        Code::InvalidSecurity.because("The identity or key that these credentials came from was removed or changed.")
    })?;
    holder(ticket, definition, &key, token)
}

/// What to keep of a signer, so that whoever knows `key` can later act as them.
pub fn remember(signatory: &Signatory, key: &Key) -> Ticket {
    if let Some(Session { definition, ticket, .. }) = signatory.session.as_deref() {
        return Ticket { binding: ticket::binding(key, definition), ..ticket.clone() };
    }
    let definition = Definition::of_key(&signatory.key);
    let (id, binding) = (signatory.key.id.clone(), ticket::binding(key, &definition));
    let (prefix, subject, name, policy) = Default::default();
    Ticket { id, origin: definition.origin, binding, prefix, subject, name, policy, expires: Millis::FOREVER }
}

/// The reverse, for as long as the signer's key lasts.
pub fn recall(buckets: &Buckets, ticket: &Ticket, key: &Key) -> Result<Signatory> {
    let ended = || Code::AccessDenied.because("The key that began this upload has expired, or was removed or changed.");
    let definition =
        definition_of(buckets, ticket, key).filter(|_| Millis::now() < ticket.expires).ok_or_else(ended)?;
    if !matches!(&ticket.origin, Origin::Key(id) if *id == ticket.id) {
        return holder(ticket.clone(), definition, key, "");
    }
    buckets.configuration.access_key(&ticket.id).map(Signatory::from).ok_or_else(ended)
}

/// `None` if it has changed since the ticket was made.
fn definition_of(buckets: &Buckets, ticket: &Ticket, key: &Key) -> Option<Arc<Definition>> {
    let definition = buckets.configuration.current().definitions.get(&ticket.origin).cloned();
    definition.filter(|definition| ticket::binding(key, definition) == ticket.binding)
}

fn holder(ticket: Ticket, definition: Arc<Definition>, key: &Key, token: &str) -> Result<Signatory> {
    let key = AccessKey {
        id: ticket.id.clone(),
        secret: ticket::secret(key, &definition, token),
        name: Some(definition.user.clone()),
        account: definition.account.clone(),
        role: definition.role,
        prefix: ticket.prefix.clone(),
        security_token: Some(token.into()),
    };
    let policy = ticket.policy.as_deref().map(Policy::parse_for_session).transpose().map_err(Error::internal)?;
    Ok(Signatory { key: Arc::new(key), session: Some(Arc::new(Session { definition, ticket, policy })) })
}

fn not_its_token() -> Error {
    Code::InvalidSecurity.because("The security token is missing, or is not this access key's.")
}

fn expired() -> Error {
    // Amazon's words.
    Code::ExpiredToken.because("The provided token has expired.")
}
