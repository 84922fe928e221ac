//! Opens the wrapped copies, and brings them up to date. Nothing here touches the catalog.

use anyhow::{Context as _, Error, Result, ensure};
use stowage_crds::transit::Transit;

use super::client::Client;
use crate::store::wrapped::{Label, LabelledKey, WrappedKey};

#[derive(Default)]
pub struct Settled {
    pub copies: Vec<WrappedKey>,
    pub keys: Vec<LabelledKey>,
    /// Why a copy that another transit key has wrapped stays closed. That matters only if the data needs it.
    pub unopened: Option<Error>,
}

/// The keys that are at hand without the copies.
#[derive(Clone, Copy, Default)]
pub(super) struct Held<'a> {
    pub plain: &'a [LabelledKey],
    pub unwrapped: &'a [LabelledKey],
    /// The transit key that those came from.
    pub unwrapped_by: Option<&'a str>,
}

/// Only opens `copies`.
pub async fn open(transit: &Transit, copies: &[WrappedKey]) -> Result<Settled> {
    let client = Client::log_in(transit).await?;
    let settled = Settled::opening(&client, copies, Held::default()).await;
    client.log_out().await;
    settled
}

/// Also adds copies of the `plain` keys, and of a new key if there is none for new objects.
pub async fn settle(transit: &Transit, copies: &[WrappedKey], plain: &[LabelledKey]) -> Result<Settled> {
    let client = Client::log_in(transit).await?;
    let settled = Settled::of(&client, copies, Held { plain, ..Held::default() }).await;
    client.log_out().await;
    settled
}

impl Settled {
    pub(super) async fn of(client: &Client<'_>, copies: &[WrappedKey], held: Held<'_>) -> Result<Self> {
        let mut settled = Self::opening(client, copies, held).await?;
        // A catalog that was set back may lack what this server has unwrapped.
        for key in held.unwrapped.iter().chain(held.plain) {
            if find(&settled.keys, &key.label).is_none() {
                settled.add(client, key.clone()).await?;
            }
        }
        if !settled.keys.iter().any(|key| key.label.is_born_wrapped) {
            settled.add(client, LabelledKey::generate()).await?;
        }
        Ok(settled)
    }

    async fn opening(client: &Client<'_>, copies: &[WrappedKey], held: Held<'_>) -> Result<Self> {
        let (mut settled, own) = (Self::default(), client.transit.key_name());
        for copy in copies {
            let known = find(held.unwrapped, &copy.label);
            let opened = match &known {
                Some(known) if copy.wrapped_by == own => Ok(known.clone()),
                _ => unwrap(client, copy).await,
            };
            match (opened, known, find(held.plain, &copy.label)) {
                // The same transit key may have had another address.
                (Ok(key), ..) => {
                    settled.copies.push(WrappedKey { wrapped_by: own.clone(), ..copy.clone() });
                    settled.keys.push(key);
                }
                // One that was revoked or replaced in place was meant to be gone.
                (Err(error), ..) if copy.wrapped_by == own => return Err(error),
                // A server whose configuration has changed moves the copy. One that lags behind must not move it back.
                (_, Some(key), _) if held.unwrapped_by == Some(&copy.wrapped_by) => settled.add(client, key).await?,
                (Err(error), Some(_), _) => return Err(error),
                (_, None, Some(key)) => settled.add(client, key).await?,
                (Err(error), None, None) => {
                    settled.copies.push(copy.clone());
                    settled.unopened = Some(error);
                }
            }
        }
        Ok(settled)
    }

    /// A copy counts only once it has been opened: a policy may allow `encrypt` and not `decrypt`.
    async fn add(&mut self, client: &Client<'_>, key: LabelledKey) -> Result<()> {
        let ciphertext = client.encrypt(&key.key).await.context("cannot wrap a master key")?;
        let copy = WrappedKey { label: key.label, wrapped_by: client.transit.key_name(), ciphertext };
        self.keys.push(unwrap(client, &copy).await?);
        self.copies.push(copy);
        Ok(())
    }
}

fn find(keys: &[LabelledKey], label: &Label) -> Option<LabelledKey> {
    keys.iter().find(|key| key.label.id == label.id).cloned()
}

/// `copies`, under the newest version of the transit key. Each is opened, as a server that starts would have to.
pub(super) async fn rewrap(client: &Client<'_>, copies: &[WrappedKey]) -> Result<Vec<WrappedKey>> {
    let mut copies = copies.to_vec();
    for copy in copies.iter_mut().filter(|copy| copy.wrapped_by == client.transit.key_name()) {
        if let Some(ciphertext) = client.rewrap(&copy.ciphertext).await? {
            copy.ciphertext = ciphertext;
        }
        unwrap(client, copy).await?;
    }
    Ok(copies)
}

async fn unwrap(client: &Client<'_>, copy: &WrappedKey) -> Result<LabelledKey> {
    let key = client.decrypt(&copy.ciphertext).await.with_context(|| {
        let is_foreign = copy.wrapped_by != client.transit.key_name();
        let wrapper = if is_foreign { format!(", which {} has wrapped", copy.wrapped_by) } else { String::new() };
        format!("cannot unwrap a master key{wrapper}")
    })?;
    ensure!(copy.label.is_of(&key), "the KMS has answered with another key than was wrapped");
    Ok(LabelledKey { label: copy.label.clone(), key })
}
