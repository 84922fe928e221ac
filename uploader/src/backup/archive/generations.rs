//! What can be told of a backup without its passphrase: which generations it has, and their format.

use anyhow::{Result, bail, ensure};
use futures_util::TryStreamExt as _;
use serde::{Deserialize, Serialize};

use super::destination::{Destination, Unusable};
use super::names::{self, GenerationId};
use crate::crypto::Envelope;

/// The version of a backup's format.
pub const FORMAT: u32 = 1;

/// The backup's random key, wrapped by the passphrase's. Each generation repeats it, so nothing is shared between two
/// writers that begin at the same instant.
#[derive(Clone, Serialize, Deserialize)]
pub struct Lock {
    #[serde(with = "hex")]
    pub salt: [u8; 16],
    pub key: Envelope,
}

#[derive(Serialize, Deserialize)]
pub struct SealedGeneration {
    pub format: u32,
    pub lock: Lock,
    #[serde(with = "hex")]
    pub sealed: Vec<u8>,
}

impl Destination {
    /// In order, and with those that lost to another of their number.
    pub async fn generations(&self) -> Result<Vec<GenerationId>> {
        let names: Vec<_> = self.list(names::GENERATIONS, None).try_collect().await?;
        Ok(names.iter().filter_map(|name| names::parse_generation(name)).collect())
    }

    /// The generation that has the last word, or `None` if the prefix holds no backup.
    ///
    /// The writer of `own` may have added pieces after the prefix was emptied. Those alone are no backup.
    pub async fn newest(&self, own: Option<GenerationId>) -> Result<Option<GenerationId>> {
        let newest = self.generations().await?.into_iter().max();
        let next = GenerationId { number: newest.map_or(0, |id| id.number) + 1, tag: 0 };
        let is_leftover = |id| newest.is_none() && Some(id) == own;
        let mut later = self.list(names::LOG, Some(&names::piece(next, 0)));
        while let Some(name) = later.try_next().await? {
            if let Some((id, _)) =
                names::parse_numbered(&name).filter(|(id, _)| id.number >= next.number && !is_leftover(*id))
            {
                // Unless it has begun since the listing above.
                ensure!(self.has(&names::generation(id)).await?, Unusable::Missing(names::generation(id)));
                return Ok(Some(id));
            }
        }
        Ok(newest)
    }

    /// The newest generation, unless it is older than `id`. It takes one request.
    pub async fn newest_from(&self, id: GenerationId) -> Result<Option<GenerationId>> {
        let before = names::generation(GenerationId { number: id.number - 1, tag: u64::MAX });
        let names: Vec<_> = self.list(names::GENERATIONS, Some(&before)).try_collect().await?;
        Ok(names.iter().filter_map(|name| names::parse_generation(name)).max())
    }

    pub(super) async fn sealed_generation(&self, id: GenerationId) -> Result<SealedGeneration> {
        #[derive(Deserialize)]
        struct AnyFormat {
            format: u32,
        }
        let name = names::generation(id);
        let bytes = self.get(&name, None).await?.ok_or_else(|| Unusable::Missing(name.clone()))?.bytes;
        if let Ok(AnyFormat { format }) = serde_json::from_slice(&bytes)
            && format > FORMAT
        {
            bail!(
                "the backup has format {format}, which is newer than this program's {FORMAT}; run a newer stowage-uploader"
            );
        }
        Ok(serde_json::from_slice(&bytes).map_err(|_| Unusable::Altered(name))?)
    }
}
