//! Frees loose blobs on their volumes: it unlinks a file, and cuts a hole in a pack. Everything here blocks.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::path::{Path, PathBuf};

use crate::model::{Blob, BlobKind};
use crate::{files, platform};

#[derive(Default)]
pub(super) struct Removal {
    directories: BTreeSet<PathBuf>,
    packs: BTreeMap<PathBuf, File>,
}

impl Removal {
    /// Of a pack, the blobs that it `holds` are left. Returns whether its file may still be there.
    pub fn free(&mut self, path: &Path, blob: Blob, holds: &[Blob]) -> io::Result<bool> {
        if let Some(pages) = blob.pages() {
            self.cut(path, [pages])?;
        } else if blob.kind == BlobKind::Pack && !holds.is_empty() {
            let used = || holds.iter().filter_map(|blob| blob.pages());
            let starts = [0].into_iter().chain(used().map(|pages| pages.end));
            let ends = used().map(|pages| pages.start).chain([path.metadata().map_or(0, |file| file.len())]);
            self.cut(path, starts.zip(ends).map(|(start, end)| start..end))?;
        } else {
            files::remove_if_present(path)?;
            self.directories.extend(path.parent().map(Path::to_owned));
            return Ok(false);
        }
        Ok(true)
    }

    /// Otherwise a power cut could bring back what the catalog has forgotten.
    pub fn sync(self) -> io::Result<()> {
        self.packs.values().try_for_each(File::sync_all)?;
        self.directories.iter().try_for_each(|directory| files::sync_directory(directory))
    }

    fn cut(&mut self, path: &Path, ranges: impl IntoIterator<Item = Range<u64>>) -> io::Result<()> {
        for range in ranges.into_iter().filter(|range| !range.is_empty()) {
            match self.open(path).and_then(|file| platform::punch_hole(file, range)) {
                // A pack that was moved to a file system without holes goes with its last blob.
                Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::Unsupported) => break,
                outcome => outcome?,
            }
        }
        Ok(())
    }

    fn open(&mut self, path: &Path) -> io::Result<&File> {
        if !self.packs.contains_key(path) {
            self.packs.insert(path.to_owned(), File::options().write(true).open(path)?);
        }
        Ok(&self.packs[path])
    }
}
