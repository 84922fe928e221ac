//! Checks everything that a data directory stores. It needs no keys, and a server may be running.

use anyhow::Result;

use super::catalog::{self, Tx};
use super::directory::Location;
use super::frames::Layout;
use super::reader::read_frames;
use super::records::{ContentId, Segment};
use super::volumes::Volumes;
use super::{LARGEST_BATCH, Progress};
use crate::error::{Code, Error};

/// A segment and what it takes to find its frames.
pub(super) struct Stored<'a> {
    pub segment: &'a Segment,
    pub inline: Option<&'a [u8]>,
    pub encrypted: bool,
}

impl Stored<'_> {
    /// Hands `each` the stored bytes in checked batches, and whether a batch is the last.
    pub fn read_checked(
        &self,
        volumes: &Volumes,
        mut each: impl FnMut(&[u8], bool) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let layout = Layout { salt: self.segment.salt, encrypted: self.encrypted };
        let file = self.segment.blob.map(|blob| volumes.holding(blob)?.open(blob)).transpose()?;
        let count = Layout::frames(self.segment.size);
        for first in (0..count).step_by(LARGEST_BATCH) {
            let end = count.min(first + LARGEST_BATCH as u64);
            let frames = read_frames(layout, self.segment, file.as_ref(), self.inline, first..end)?;
            (first..).zip(frames.chunks(layout.frame())).try_for_each(|(index, frame)| layout.check(index, frame))?;
            each(&frames, end == count)?;
        }
        Ok(())
    }
}

#[derive(Default)]
pub struct Findings {
    /// Versions and unfinished uploads.
    pub checked: u64,
    pub bytes: u64,
    /// A line for each damaged thing: its name, and what is wrong with it.
    pub damaged: Vec<String>,
}

pub fn verify(location: &Location, progress: &dyn Progress) -> Result<Findings> {
    let opened = location.open_for_reading()?;
    catalog::snapshot(&mut *opened.engine.connect()?, |tx| {
        let mut findings = inspect(tx, progress, |stored| stored.read_checked(&opened.volumes, |_, _| Ok(())))?;
        findings.damaged.extend(tx.integrity_faults()?.into_iter().map(|fault| format!("the catalog: {fault}")));
        Ok(findings)
    })
}

/// Runs `visit` on every segment of every version and upload, and notes those that it finds damaged.
pub(super) fn inspect(
    tx: &mut Tx,
    progress: &dyn Progress,
    mut visit: impl FnMut(&Stored) -> Result<(), Error>,
) -> Result<Findings> {
    let mut findings = Findings::default();
    let buckets = tx.buckets()?;
    progress.begin("Reading objects", buckets.iter().map(|(_, usage)| usage.bytes).sum());
    for (bucket, _) in buckets {
        tx.for_each_holder(bucket.id, |tx, key, holder| {
            let mut check = |content: ContentId, size: Option<u64>, encrypted: bool| {
                let (segments, inline) = tx.content(content)?;
                let found: u64 = segments.iter().map(|segment| segment.size).sum();
                if size.is_some_and(|size| size != found) {
                    return Err(Error::damaged("its segments do not add up to its size"));
                }
                findings.bytes += found;
                // Every segment is visited, so that a backup saves what is left of a damaged object.
                let outcomes = segments.iter().map(|segment| {
                    let outcome = visit(&Stored { segment, inline: inline.as_deref(), encrypted });
                    progress.advance(segment.size);
                    outcome
                });
                outcomes.collect::<Vec<_>>().into_iter().collect()
            };
            let (name, outcome) = match holder {
                Ok(holder) => (holder.name, check(holder.content, holder.size, holder.encrypted)),
                Err(error) => ("unreadable record".to_owned(), Err(error)),
            };
            findings.checked += 1;
            match outcome {
                Err(error) if error.code == Code::Damaged => {
                    findings.damaged.push(format!("{}/{} ({name}): {error}", bucket.name, key.escape_debug()));
                    Ok(())
                }
                other => other,
            }
        })?;
    }
    Ok(findings)
}
