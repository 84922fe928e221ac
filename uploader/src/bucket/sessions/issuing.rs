//! Makes temporary credentials, for a caller who has proved to be an identity or to hold a static key.

use std::time::Duration;

use rand::distr::{Alphanumeric, SampleString as _};
use stowage_crds::identity::Identity;
use stowage_crds::policy::Policy;
use stowage_crds::{Invalid, Secret};

use super::ticket::{self, ID_MARK};
use crate::bucket::buckets::Buckets;
use crate::bucket::rules::{Definition, Signatory};
use crate::error::{Code, Result};
use crate::login::Login;
use crate::model::Ticket;
use crate::store::session_keys;
use crate::time::Millis;

/// What the caller chooses.
pub struct Asked {
    /// At most 12 hours, which is for how long a day's key is sure to be kept.
    pub life: Duration,
    pub name: Option<String>,
    pub policy: Option<String>,
}

pub struct Issued {
    pub id: String,
    pub secret: Secret,
    pub token: Secret,
    pub expires: Millis,
}

pub async fn assume_identity(buckets: &Buckets, identity: &Identity, login: Login, asked: Asked) -> Result<Issued> {
    issue(buckets, &Definition::of_identity(identity), login.prefix, Some(login.subject), asked).await
}

pub async fn narrow_key(buckets: &Buckets, Signatory { key, session }: &Signatory, asked: Asked) -> Result<Issued> {
    // They could otherwise be renewed for ever.
    Code::AccessDenied.unless(session.is_none(), "Temporary credentials cannot be traded for others.")?;
    issue(buckets, &Definition::of_key(key), key.prefix.clone(), None, asked).await
}

async fn issue(
    buckets: &Buckets,
    definition: &Definition,
    prefix: Option<String>,
    subject: Option<String>,
    Asked { life, name, policy }: Asked,
) -> Result<Issued> {
    if let Some(policy) = &policy {
        check_policy(buckets, policy).await?;
    }
    let now = Millis::now();
    let key = session_keys::for_sealing(&buckets.store.catalog, now.day()).await?;
    let ticket = Ticket {
        id: ID_MARK.to_owned() + &Alphanumeric.sample_string(&mut rand::rng(), 16).to_ascii_uppercase(),
        origin: definition.origin.clone(),
        binding: ticket::binding(&key, definition),
        prefix,
        subject,
        name,
        policy,
        expires: Millis::from_seconds(now.plus(life).seconds()),
    };
    let token = ticket::seal(&ticket, now.day(), &key)?;
    let secret = ticket::secret(&key, definition, &token);
    Ok(Issued { id: ticket.id, secret, token: token.into(), expires: ticket.expires })
}

async fn check_policy(buckets: &Buckets, text: &str) -> Result<()> {
    let malformed = |invalid: Invalid| Code::MalformedSessionPolicy.because(invalid.within("Policy").to_string());
    let policy = Policy::parse_for_session(text).map_err(malformed)?;
    if !policy.has_denials() {
        return Ok(());
    }
    let all = buckets.store.catalog.scan(|tx| tx.buckets()).await?;
    policy.check_denials(&all.iter().map(|(record, _)| record.name.as_str()).collect::<Vec<_>>()).map_err(malformed)
}
