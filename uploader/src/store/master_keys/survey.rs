//! Gives a catalog that has no samples, as in format 1, an envelope of its own objects for each master key.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::samples::META;
use crate::error::{Code, Result};
use crate::store::catalog::Cursor;
use crate::store::encryption::Envelope;
use crate::store::records::{BucketId, ContentId, Version};
use crate::store::{Store, Tx};

const PAGE: usize = 256;

type Page = Vec<(Cursor, Option<(ContentId, Envelope)>)>;

impl Store {
    /// Reads every record, unless the samples are known. Then stores them, unless they are stored.
    pub(in crate::store) async fn survey_master_keys(self: &Arc<Self>) -> Result<()> {
        if self.refresh_samples().await? {
            return Ok(());
        }
        let found = match self.master_keys.samples.load_full() {
            Some(found) => found,
            None => Arc::new(self.newest_envelopes().await?),
        };
        // They serve from memory while a full volume keeps them out of the catalog.
        self.master_keys.samples.store(Some(found.clone()));
        let keep = move |tx: &mut Tx| match tx.meta_record::<Vec<Envelope>>(META)? {
            Some(_) => Ok(()),
            None => tx.set_meta_record(META, &*found),
        };
        self.write_essential(keep).await
    }

    /// For each name the newest, since a name that stood for several keys most likely still stands for the last.
    async fn newest_envelopes(&self) -> Result<Vec<Envelope>> {
        let mut newest = BTreeMap::<String, (ContentId, Envelope)>::new();
        for (bucket, ..) in self.scan(|tx| tx.bucket_rows()).await? {
            for read_page in [versions, uploads] {
                let mut from = Some(Cursor::before(""));
                while let Some(cursor) = from.take() {
                    let page = match self.scan(move |tx| read_page(tx, bucket, &cursor)).await {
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
