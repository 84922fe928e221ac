//! A backup that the passphrase has opened: everything that is written is sealed, and all that is read is checked.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context as _, Result};
use futures_util::{Stream, TryStreamExt as _, future};
use serde::Serialize;
use serde::de::DeserializeOwned;
use stowage_crds::Secret;
use tokio::task::spawn_blocking;

use super::destination::{Destination, Unusable};
use super::generations::{FORMAT, Lock, SealedGeneration};
use super::names::{self, GenerationId};
use super::piece::{Log, Piece};
use super::records::{Base, Generation, Lease};
use crate::crypto::sealed::OVERHEAD;
use crate::crypto::{Envelope, Keeper, Key};
use crate::model::Blob;
use crate::time::Millis;

/// Most logs are shorter, and are fetched by one request.
const USUAL_LOG: u64 = 64 << 10;

#[derive(Clone)]
pub struct Archive {
    destination: Arc<Destination>,
    lock: Lock,
    pub key: Key,
}

async fn key_of(passphrase: &Secret, salt: [u8; 16]) -> Result<Key> {
    let passphrase = passphrase.clone();
    Ok(spawn_blocking(move || Key::of_passphrase(passphrase.expose(), &salt)).await??)
}

impl Archive {
    /// Writes nothing yet.
    pub async fn create(destination: Arc<Destination>, passphrase: &Secret) -> Result<Self> {
        let (salt, key) = (rand::random(), Key::random());
        let wrapped = Envelope::wrap(Keeper::Customer, &key_of(passphrase, salt).await?, &key)?;
        Ok(Self { destination, lock: Lock { salt, key: wrapped }, key })
    }

    pub async fn open(destination: Arc<Destination>, passphrase: &Secret, newest: GenerationId) -> Result<Self> {
        let lock = destination.sealed_generation(newest).await?.lock;
        let key = lock.key.unwrap(&key_of(passphrase, lock.salt).await?).with_context(|| {
            let (address, name) = (&destination.address, names::generation(newest));
            format!("the passphrase is not that of the backup at {address}, or its piece {name} has been altered")
        })?;
        Ok(Self { destination, lock, key })
    }

    pub fn destination(&self) -> &Destination {
        &self.destination
    }

    // Generations, leases and bases

    pub async fn put_generation(&self, generation: &Generation) -> Result<()> {
        let name = names::generation(generation.id);
        let sealed = self.key.seal(&name, serde_json::to_vec(generation)?)?;
        let whole = SealedGeneration { format: FORMAT, lock: self.lock.clone(), sealed };
        self.destination.put(&name, vec![serde_json::to_vec(&whole)?]).await
    }

    pub async fn generation(&self, id: GenerationId) -> Result<Generation> {
        self.open_record(names::generation(id), self.destination.sealed_generation(id).await?.sealed)
    }

    /// The ones that count, in order.
    pub async fn generation_ids(&self) -> Result<Vec<GenerationId>> {
        let mut ids = self.destination.generations().await?;
        ids.sort_unstable();
        Ok(ids.into_iter().map(|id| (id.number, id)).collect::<BTreeMap<_, _>>().into_values().collect())
    }

    pub async fn delete_generation(&self, id: GenerationId) -> Result<()> {
        self.destination.delete(&names::lease(id)).await?;
        self.destination.delete(&names::generation(id)).await
    }

    pub async fn put_lease(&self, id: GenerationId, lease: &Lease) -> Result<()> {
        self.put_record(&names::lease(id), lease).await
    }

    /// With its age, if the store tells. A restore can do without one, so a missing one counts as never renewed.
    pub async fn lease(&self, id: GenerationId) -> Result<(Lease, Option<Duration>)> {
        let name = names::lease(id);
        let Some(fetched) = self.destination.get(&name, None).await? else { return Ok((Lease::default(), None)) };
        Ok((self.open_record(name, fetched.bytes)?, fetched.age))
    }

    /// Returns when it was completed, which an earlier attempt that arrived has settled.
    pub async fn put_base(&self, base: &Base) -> Result<Millis> {
        let name = names::base(base.generation, base.end);
        match self.destination.get(&name, None).await? {
            Some(earlier) => Ok(self.open_record::<Base>(name, earlier.bytes)?.completed),
            None => self.put_record(&name, base).await.map(|()| base.completed),
        }
    }

    /// Those of the generations `ids`.
    pub async fn bases(&self, ids: &[GenerationId]) -> Result<Vec<Base>> {
        let mut bases = Vec::new();
        let listed: Vec<_> = self.numbered(names::BASES, None).try_collect().await?;
        for (id, end) in listed.into_iter().filter(|(id, _)| ids.contains(id)) {
            let name = names::base(id, end);
            // Pruning may be under way.
            if let Some(fetched) = self.destination.get(&name, None).await? {
                bases.push(self.open_record(name, fetched.bytes)?);
            }
        }
        Ok(bases)
    }

    pub async fn delete_base(&self, base: &Base) -> Result<()> {
        self.destination.delete(&names::base(base.generation, base.end)).await
    }

    async fn put_record(&self, name: &str, record: &impl Serialize) -> Result<()> {
        self.destination.put(name, vec![self.key.seal(name, serde_json::to_vec(record)?)?]).await
    }

    fn open_record<T: DeserializeOwned>(&self, name: String, sealed: Vec<u8>) -> Result<T> {
        let record = self.key.open(&name, sealed).and_then(|json| serde_json::from_slice(&json).ok());
        Ok(record.ok_or(Unusable::Altered(name))?)
    }

    // Pieces

    /// Blocks.
    pub fn seal_piece(&self, id: GenerationId, number: u64, piece: Piece) -> Result<Vec<bytes::Bytes>> {
        Ok(piece.seal(&self.key, &names::piece(id, number))?.into_iter().map(Into::into).collect())
    }

    pub async fn put_piece(&self, id: GenerationId, number: u64, sealed: &[bytes::Bytes], again: bool) -> Result<()> {
        let name = names::piece(id, number);
        if again && self.destination.has(&name).await? {
            return Ok(());
        }
        self.destination.put(&name, sealed.to_vec()).await
    }

    pub async fn piece(&self, id: GenerationId, number: u64) -> Result<Piece> {
        let (name, key) = (names::piece(id, number), self.key.clone());
        let sealed = self.needed(&name, None).await?;
        Ok(spawn_blocking(move || Piece::open(&key, &name, sealed).ok_or(Unusable::Altered(name))).await??)
    }

    pub async fn log(&self, id: GenerationId, number: u64) -> Result<Log> {
        let (name, key) = (names::piece(id, number), self.key.clone());
        let mut sealed = self.needed(&name, Some(0..USUAL_LOG)).await?;
        if let Some(end) = Log::end(&sealed).filter(|end| sealed.len() as u64 == USUAL_LOG && *end > sealed.len()) {
            sealed = self.needed(&name, Some(0..end as u64)).await?;
        }
        Ok(spawn_blocking(move || Log::open(&key, &name, &sealed).ok_or(Unusable::Altered(name))).await??)
    }

    /// The number after the generation's last piece, which is known to be `at_least`.
    pub async fn end_of(&self, id: GenerationId, at_least: u64) -> Result<u64> {
        let last_known = at_least.checked_sub(1).map(|number| names::piece(id, number));
        let later = self.numbered(&format!("{}/{id}", names::LOG), last_known.as_deref());
        later.try_fold(at_least, async |end, (_, number)| Ok(end.max(number + 1))).await
    }

    /// Every piece, also those that a writer added after its generation had ended.
    pub fn pieces(&self) -> impl Stream<Item = Result<(GenerationId, u64)>> + Send {
        self.numbered(names::LOG, None)
    }

    pub async fn delete_piece(&self, id: GenerationId, number: u64) -> Result<()> {
        self.destination.delete(&names::piece(id, number)).await
    }

    // Large bodies

    /// How many bytes it holds, if it is there.
    pub async fn slice_length(&self, blob: Blob, index: u64) -> Result<Option<u64>> {
        let sealed = self.destination.length(&names::slice(&self.key, blob, index)).await?;
        Ok(sealed.map(|length| length.saturating_sub(OVERHEAD as u64)))
    }

    /// Blocks.
    pub fn seal_slice(&self, blob: Blob, index: u64, bytes: Vec<u8>) -> Result<Vec<u8>> {
        Ok(self.key.seal(&names::slice(&self.key, blob, index), bytes)?)
    }

    pub async fn put_slice(&self, blob: Blob, index: u64, sealed: Vec<u8>) -> Result<()> {
        self.destination.put(&names::slice(&self.key, blob, index), vec![sealed]).await
    }

    pub async fn slice(&self, blob: Blob, index: u64) -> Result<Vec<u8>> {
        let (name, key) = (names::slice(&self.key, blob, index), self.key.clone());
        let sealed = self.needed(&name, None).await?;
        Ok(spawn_blocking(move || key.open(&name, sealed).ok_or(Unusable::Altered(name))).await??)
    }

    pub async fn delete_slice(&self, blob: Blob, index: u64) -> Result<()> {
        self.destination.delete(&names::slice(&self.key, blob, index)).await
    }

    async fn needed(&self, name: &str, range: Option<std::ops::Range<u64>>) -> Result<Vec<u8>> {
        Ok(self.destination.get(name, range).await?.ok_or_else(|| Unusable::Missing(name.to_owned()))?.bytes)
    }

    fn numbered(
        &self,
        folder: &str,
        after: Option<&str>,
    ) -> impl Stream<Item = Result<(GenerationId, u64)>> + Send + use<'_> {
        self.destination.list(folder, after).try_filter_map(|name| future::ready(Ok(names::parse_numbered(&name))))
    }
}
