//! Master keys on their way into a backup, and out of it into a restored bucket.

use serde::{Deserialize, Serialize};

use super::held::MasterKeys;
use super::samples::{INHERITED, META, load_inherited};
use crate::crypto::{Envelope, Keeper, Key};
use crate::error::Result;
use crate::store::catalog::Tx;
use stowage_crds::settings::ServerEncryption;

/// A master key that has been used.
#[derive(Clone, Serialize, Deserialize)]
pub struct UsedKey {
    pub sample: Envelope,
    /// The key, wrapped by the backup's. `None` if the server no longer holds it, or has a KMS.
    pub wrapped: Option<Envelope>,
}

/// Every key that the catalog has a sample of.
pub fn export(keys: &MasterKeys, tx: &mut Tx, wrapping: &Key) -> Result<Vec<UsedKey>> {
    let samples: Vec<Envelope> = tx.meta_record(META)?.unwrap_or_default();
    let export = |sample: Envelope| {
        let key = keys.opening(&sample)?.filter(|_| keys.unwrapped().is_none());
        let wrapped = key.map(|key| Envelope::wrap(Keeper::Customer, wrapping, &key));
        Ok(UsedKey { wrapped: wrapped.transpose()?, sample })
    };
    samples.into_iter().map(export).collect()
}

/// Gives a new catalog the samples, and the keys that `keys` lacks, wrapped by its active one.
pub fn inherit(keys: &MasterKeys, tx: &mut Tx, used: Vec<UsedKey>, wrapping: &Key) -> Result<()> {
    let mut lacking = Vec::new();
    for UsedKey { sample, wrapped } in &used {
        if keys.opening(sample)?.is_none() {
            lacking.extend(wrapped.as_ref().and_then(|wrapped| wrapped.unwrap(wrapping)));
        }
    }
    let mut samples: Vec<_> = used.into_iter().map(|key| key.sample).collect();
    if !lacking.is_empty() {
        let (name, own) = keys.for_writing(None)?;
        let keeper = Keeper::Server { kind: ServerEncryption::Aes256, master_key: name.clone() };
        let inherited: Result<Vec<_>> = lacking.iter().map(|key| Envelope::wrap(keeper.clone(), &own, key)).collect();
        tx.set_meta_record(INHERITED, &inherited?)?;
        load_inherited(keys, tx)?;
        // The data now depends on that key too.
        if !samples.iter().any(|sample| sample.master_key() == Some(&name) && sample.unwrap(&own).is_some()) {
            samples.push(Envelope::wrap(keeper, &own, &Key::random())?);
        }
    }
    tx.set_meta_record(META, &samples)
}
