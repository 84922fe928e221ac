//! The catalog's samples of the master keys in use.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::error::{Code, Error, Result};
use crate::store::catalog::{self, Connection, Cursor};
use crate::store::encryption::{Encryption, Envelope, Keeper, Key};
use crate::store::records::{BucketId, ContentId};
use crate::store::{Store, Tx};

const META: &str = "master-keys";
const PAGE: usize = 256;

impl Store {
    /// Makes the data key of a new object. The catalog has a sample of its master key before anything depends on that.
    pub async fn seal(self: &Arc<Self>, encryption: &Encryption) -> Result<(Envelope, Key)> {
        let data_key = Key::random();
        let (kind, name) = match encryption {
            Encryption::Customer(key) => return Ok((Envelope::wrap(Keeper::Customer, key, &data_key)?, data_key)),
            Encryption::Server { kind, master_key } => (*kind, master_key.as_deref()),
        };
        let (name, key) = self.master_keys.for_writing(name)?;
        let keeper = Keeper::Server { kind, master_key: name.clone() };
        let envelope = Envelope::wrap(keeper.clone(), &key, &data_key)?;
        if !self.master_keys.has_sample(&self.master_keys.samples.load(), &name, &key)? {
            let store = self.clone();
            let add = move |tx: &mut Tx| {
                // Another server may have added some.
                let mut samples = store.samples(tx)?;
                if !store.master_keys.has_sample(&samples, &name, &key)? {
                    samples.push(Envelope::wrap(keeper, &key, &Key::random())?);
                    tx.set_meta_record(META, &samples)?;
                }
                Ok(samples)
            };
            self.master_keys.samples.store(Arc::new(self.write(add).await?));
        }
        Ok((envelope, data_key))
    }

    /// Learns of the keys that other servers have begun to use.
    pub async fn refresh_samples(self: &Arc<Self>) -> Result<()> {
        let store = self.clone();
        self.master_keys.samples.store(Arc::new(self.scan(move |tx| store.samples(tx)).await?));
        Ok(())
    }

    fn samples(&self, tx: &mut Tx) -> Result<Vec<Envelope>> {
        Ok(tx.meta_record(META)?.unwrap_or_else(|| self.master_keys.samples.load().to_vec()))
    }
}

/// The catalog's samples. One of format 1 has none, and gets them from its objects. Blocks.
pub fn load_samples(connection: &mut dyn Connection) -> Result<Vec<Envelope>> {
    if let Some(samples) = catalog::snapshot(connection, |tx| tx.meta_record(META))? {
        return Ok(samples);
    }
    let found = newest_envelopes(connection)?;
    let keep = |tx: &mut Tx| match tx.meta_record(META)? {
        Some(samples) => Ok(samples),
        None => tx.set_meta_record(META, &found).map(|()| found.clone()),
    };
    match catalog::transact(connection, keep) {
        Err(error) if error.code == Code::VolumeFull => Ok(found),
        outcome => outcome,
    }
}

type Page = Vec<(Cursor, Option<(ContentId, Envelope)>)>;

/// For each name the newest, since a name that stood for several keys most likely still stands for the last.
fn newest_envelopes(connection: &mut dyn Connection) -> Result<Vec<Envelope>> {
    let mut newest = BTreeMap::<String, (ContentId, Envelope)>::new();
    for (bucket, ..) in catalog::snapshot(connection, |tx| tx.bucket_rows())? {
        for read_page in [versions, uploads] {
            let mut from = Some(Cursor::before(""));
            while let Some(cursor) = from.take() {
                let page = catalog::snapshot(connection, |tx| Ok::<_, Error>(read_page(tx, bucket, &cursor)))?;
                // Damage is for `verify` to report, and must not keep the rest from being served.
                for (position, sealed) in page.unwrap_or_default() {
                    from = Some(position);
                    let Some((content, envelope)) = sealed else { continue };
                    let Some(name) = envelope.master_key() else { continue };
                    if newest.get(name).is_none_or(|(earlier, _)| *earlier < content) {
                        newest.insert(name.to_owned(), (content, envelope));
                    }
                }
            }
        }
    }
    Ok(newest.into_values().map(|(_, envelope)| envelope).collect())
}

fn versions(tx: &mut Tx, bucket: BucketId, from: &Cursor) -> Result<Page> {
    let page = tx.list_versions(bucket, from, PAGE)?.into_iter().map(|version| {
        let sealed = version.object.and_then(|object| Some((object.content, object.attributes.encryption?)));
        (Cursor::at(version.key, version.place), sealed)
    });
    Ok(page.collect())
}

fn uploads(tx: &mut Tx, bucket: BucketId, from: &Cursor) -> Result<Page> {
    let page = tx.list_uploads(bucket, from, PAGE)?.into_iter().map(|upload| {
        (Cursor::at(upload.key, upload.place), upload.attributes.encryption.map(|envelope| (upload.content, envelope)))
    });
    Ok(page.collect())
}
