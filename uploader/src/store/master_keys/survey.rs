//! Gives a catalog that has no samples, as in format 1, an envelope of its own objects for each master key.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::held::MasterKeys;
use super::samples::{META, refresh_samples};
use crate::crypto::Envelope;
use crate::error::{Code, Result};
use crate::model::{BucketId, ContentId, Version};
use crate::store::catalog::{Catalog, Cursor, Tx};

const PAGE: usize = 256;

type Page = Vec<(Cursor, Option<(ContentId, Envelope)>)>;

/// Reads every record, unless the samples are known. Then stores them, unless they are stored.
pub async fn survey_samples(keys: &MasterKeys, catalog: &Catalog) -> Result<()> {
    if refresh_samples(keys, catalog).await? {
        return Ok(());
    }
    let found = match keys.samples.load_full() {
        Some(found) => found,
        None => Arc::new(newest_envelopes(catalog).await?),
    };
    // They serve from memory while a full volume keeps them out of the catalog.
    keys.samples.store(Some(found.clone()));
    let keep = move |tx: &mut Tx| match tx.meta_record::<Vec<Envelope>>(META)? {
        Some(_) => Ok(()),
        None => tx.set_meta_record(META, &*found),
    };
    catalog.write_essential(keep).await
}

/// For each name the newest, since a name that stood for several keys most likely still stands for the last.
async fn newest_envelopes(catalog: &Catalog) -> Result<Vec<Envelope>> {
    let mut newest = BTreeMap::<String, (ContentId, Envelope)>::new();
    for (bucket, ..) in catalog.scan(|tx| tx.bucket_rows()).await? {
        for read_page in [versions, uploads] {
            let mut from = Some(Cursor::before(""));
            while let Some(cursor) = from.take() {
                let page = match catalog.scan(move |tx| read_page(tx, bucket, &cursor)).await {
                    // That is for `verify` to report.
                    Err(error) if error.code == Code::Damaged => Page::new(),
                    page => page?,
                };
                from = page.last().map(|(position, _)| position.clone());
                for (content, envelope) in page.into_iter().filter_map(|(_, sealed)| sealed) {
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
    let page = tx.list_versions_as(bucket, from, PAGE, Version::brief)?.into_iter().map(|version| {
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
