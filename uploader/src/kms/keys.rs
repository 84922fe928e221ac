//! Opens the wrapped copies, and brings them up to date. Nothing here touches the catalog.

use anyhow::{Context as _, Result, ensure};
use futures_util::future::try_join_all;
use stowage_crds::transit::Transit;

use super::client::Client;
use crate::store::wrapped::{LabelledKey, WrappedKey};

/// Each copy, and the key in it.
#[derive(Default)]
pub struct Settled {
    pub copies: Vec<WrappedKey>,
    pub keys: Vec<LabelledKey>,
}

/// The keys in `copies`.
pub async fn open(transit: &Transit, copies: &[WrappedKey]) -> Result<Vec<LabelledKey>> {
    let client = Client::log_in(transit).await?;
    let keys = try_join_all(copies.iter().map(|copy| unwrap(&client, copy))).await;
    client.log_out().await;
    keys
}

/// Opens `copies`, and adds a new key if there is none for new objects.
pub async fn settle(transit: &Transit, copies: &[WrappedKey]) -> Result<Settled> {
    let client = Client::log_in(transit).await?;
    let settled = Settled::of(&client, copies, &[], &[]).await;
    client.log_out().await;
    settled
}

impl Settled {
    /// Also wraps the `plain` keys that have no copy. The `unwrapped` ones are not asked for again, so they can move to another transit key.
    pub(super) async fn of(
        client: &Client<'_>,
        copies: &[WrappedKey],
        unwrapped: &[LabelledKey],
        plain: &[LabelledKey],
    ) -> Result<Self> {
        let mut settled = Self::default();
        for copy in copies {
            let held = match unwrapped.iter().find(|held| held.label.id == copy.label.id) {
                Some(held) => held.clone(),
                None => unwrap(client, copy).await?,
            };
            // Only a change of the configuration moves it. A transit key that was replaced in place was meant to be gone.
            let stays = copy.wrapped_by == client.transit.key_name();
            settled.copies.push(if stays { copy.clone() } else { wrap(client, &held).await? });
            settled.keys.push(held);
        }
        // A catalog that was set back may lack what this server has unwrapped.
        for held in unwrapped.iter().chain(plain) {
            settled.add(client, held).await?;
        }
        if !settled.keys.iter().any(|held| held.label.is_born_wrapped) {
            settled.add(client, &LabelledKey::generate()).await?;
        }
        Ok(settled)
    }

    async fn add(&mut self, client: &Client<'_>, held: &LabelledKey) -> Result<()> {
        if self.keys.iter().all(|known| known.label.id != held.label.id) {
            self.copies.push(wrap(client, held).await?);
            self.keys.push(held.clone());
        }
        Ok(())
    }
}

/// `copies`, under the newest version of the transit key.
pub(super) async fn rewrap(client: &Client<'_>, copies: &[WrappedKey]) -> Result<Vec<WrappedKey>> {
    let mut copies = copies.to_vec();
    for copy in &mut copies {
        if let Some(ciphertext) = client.rewrap(&copy.ciphertext).await? {
            copy.ciphertext = ciphertext;
            unwrap(client, copy).await?;
        }
    }
    Ok(copies)
}

/// A copy counts only once it has been opened: a policy may allow `encrypt` and not `decrypt`.
async fn wrap(client: &Client<'_>, held: &LabelledKey) -> Result<WrappedKey> {
    let ciphertext = client.encrypt(&held.key).await.context("cannot wrap a master key")?;
    let copy = WrappedKey { label: held.label.clone(), wrapped_by: client.transit.key_name(), ciphertext };
    unwrap(client, &copy).await.map(|_| copy)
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
