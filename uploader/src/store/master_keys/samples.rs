//! Adds to the catalog's samples as master keys come into use.

use std::sync::Arc;

use super::held::MasterKeys;
use super::wrapped;
use crate::crypto::{Encryption, Envelope, Keeper, Key};
use crate::error::Result;
use crate::store::catalog::{Catalog, Tx};

pub const META: &str = "master-keys";
/// The keys that came with a restore, each wrapped by one of the bucket's own.
pub const INHERITED: &str = "inherited-keys";

/// Makes the data key of a new object. The catalog has a sample of its master key before anything depends on that.
pub async fn seal(keys: &Arc<MasterKeys>, catalog: &Arc<Catalog>, encryption: &Encryption) -> Result<(Envelope, Key)> {
    let data_key = Key::random();
    let (kind, name) = match encryption {
        Encryption::Customer(key) => return Ok((Envelope::wrap(Keeper::Customer, key, &data_key)?, data_key)),
        Encryption::Server { kind, master_key } => (*kind, master_key.as_deref()),
    };
    let (name, key) = keys.for_writing(name)?;
    let keeper = Keeper::Server { kind, master_key: name.clone() };
    let envelope = Envelope::wrap(keeper.clone(), &key, &data_key)?;
    if let Some(known) = keys.samples.load_full()
        && !keys.has_sample(&known, &name, &key)?
    {
        let held = keys.clone();
        let add = move |tx: &mut Tx| {
            // Another server may have added some.
            let mut samples = tx.meta_record(META)?.unwrap_or_else(|| known.to_vec());
            if !held.has_sample(&samples, &name, &key)? {
                samples.push(Envelope::wrap(keeper, &key, &Key::random())?);
                tx.set_meta_record(META, &samples)?;
            }
            Ok(samples)
        };
        keys.samples.store(Some(Arc::new(catalog.write(add).await?)));
    }
    Ok((envelope, data_key))
}

/// Learns of the keys that other servers have begun to use. Returns whether the catalog keeps samples.
pub async fn refresh_samples(keys: &MasterKeys, catalog: &Catalog) -> Result<bool> {
    let read = |tx: &mut Tx| Ok((tx.meta_record(META)?, tx.meta_record(INHERITED)?, wrapped::load_if_sound(tx)?));
    let (stored, inherited, copies) = catalog.scan(read).await?;
    keys.copies.store(copies.into());
    keys.inherited.store(inherited);
    Ok(stored.map(|samples| keys.samples.store(Some(Arc::new(samples)))).is_some())
}

pub fn load_inherited(keys: &MasterKeys, tx: &mut Tx) -> Result<()> {
    tx.meta_record(INHERITED).map(|inherited| keys.inherited.store(inherited))
}
