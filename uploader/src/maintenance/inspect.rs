//! Walks every segment of every version and upload, and notes what is damaged.

use anyhow::Result;

use crate::crypto::Envelope;
use crate::error::{Code, Error};
use crate::model::BucketId;
use crate::store::offline::{Connection, SegmentsAndBody, Stored, snapshot};
use crate::store::{Cursor, MasterKeys, Progress, Recheck, Tx};

const PAGE: usize = 64;

#[derive(Default)]
pub struct Findings {
    /// Versions and unfinished uploads.
    pub checked: u64,
    pub bytes: u64,
    /// A line for each damaged thing: its name, and what is wrong with it.
    pub damaged: Vec<String>,
}

/// A version or an unfinished upload, as far as its content goes.
struct Holder {
    position: Cursor,
    name: String,
    envelope: Option<Envelope>,
    /// A delete marker has none.
    content: Option<Result<SegmentsAndBody, Error>>,
}

type ReadPage = fn(&mut Tx, BucketId, &Cursor) -> Result<Vec<Holder>, Error>;

/// Runs `visit` on every segment of every version and upload, and notes those that it finds damaged.
pub(super) fn inspect(
    connection: &mut dyn Connection,
    progress: &dyn Progress,
    keys: Option<&MasterKeys>,
    shared: bool,
    mut visit: impl FnMut(&Stored) -> Result<(), Error>,
) -> Result<Findings> {
    let mut findings = Findings::default();
    let buckets = snapshot(connection, |tx| tx.bucket_rows())?;
    progress.begin("Reading objects", buckets.iter().flat_map(|(.., usage)| usage).map(|usage| usage.bytes).sum());
    for (bucket, name, usage) in buckets {
        findings.note(&format!("the bucket {name}"), usage.map(drop))?;
        for read_page in [versions as ReadPage, uploads] {
            let mut from = Some(Cursor::before(""));
            while let Some(cursor) = from.take() {
                // A snapshot for each page: while one is open, the database cannot reclaim any space.
                let page = snapshot(connection, |tx| Ok::<_, Error>(read_page(tx, bucket, &cursor)))?;
                let recheck = Recheck::from_now(shared);
                let mut visit = |stored: &Stored| recheck.settle(|| visit(stored));
                for holder in findings.note(&format!("a list of the bucket {name}"), page)?.unwrap_or_default() {
                    from = Some(holder.position.clone());
                    findings.check(&name, holder, progress, keys, &mut visit)?;
                }
            }
        }
    }
    Ok(findings)
}

impl Findings {
    fn check(
        &mut self,
        bucket: &str,
        holder: Holder,
        progress: &dyn Progress,
        keys: Option<&MasterKeys>,
        visit: &mut impl FnMut(&Stored) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let Some(content) = holder.content else { return Ok(()) };
        let name =
            format!("{bucket}/{} ({})", String::from_utf8_lossy(&holder.position.key).escape_debug(), holder.name);
        self.checked += 1;
        let (segments, inline) = self.note(&name, content)?.unwrap_or_default();
        let encrypted = holder.envelope.is_some();
        // Every segment is visited, so that a backup saves what is left of a damaged object.
        let mut outcome = Ok(());
        for segment in &segments {
            outcome = outcome.and(visit(&Stored { segment, inline: inline.as_deref(), encrypted }));
            self.bytes += segment.size;
            progress.advance(segment.size);
        }
        if let Some((keys, envelope)) = keys.zip(holder.envelope.filter(|envelope| envelope.master_key().is_some())) {
            outcome = outcome.and(keys.open(Some(&envelope), None).map(drop).map_err(Error::damaged));
        }
        self.note(&name, outcome).map(drop)
    }

    /// Records damage and goes on. Any other error ends the run.
    fn note<T>(&mut self, name: &str, outcome: Result<T, Error>) -> Result<Option<T>, Error> {
        match outcome {
            Err(error) if error.code == Code::Damaged => {
                self.damaged.push(format!("{name}: {error}"));
                Ok(None)
            }
            other => other.map(Some),
        }
    }
}

fn versions(tx: &mut Tx, bucket: BucketId, from: &Cursor) -> Result<Vec<Holder>, Error> {
    let page = tx.list_versions(bucket, from, PAGE)?.into_iter().map(|version| Holder {
        content: version.object.as_ref().map(|object| version.check_intact().and_then(|()| tx.content_of(object))),
        envelope: version.object.and_then(|object| object.attributes.encryption),
        name: format!("version {}", version.id),
        position: Cursor::at(version.key, version.place),
    });
    Ok(page.collect())
}

fn uploads(tx: &mut Tx, bucket: BucketId, from: &Cursor) -> Result<Vec<Holder>, Error> {
    let page = tx.list_uploads(bucket, from, PAGE)?.into_iter().map(|upload| Holder {
        content: Some(tx.upload(bucket, &upload.key, &upload.id).and_then(|_| tx.content(upload.content))),
        envelope: upload.attributes.encryption,
        name: format!("upload {}", upload.id),
        position: Cursor::at(upload.key, upload.place),
    });
    Ok(page.collect())
}
