//! Frees loose blobs on their volumes: it unlinks a file, and cuts a hole in a pack. Everything here blocks.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::os::unix::fs::MetadataExt as _;
use std::path::{Path, PathBuf};

use crate::model::Blob;
use crate::{files, platform};

#[derive(Default)]
pub(super) struct Removal {
    directories: BTreeSet<PathBuf>,
    packs: BTreeMap<PathBuf, File>,
}

impl Removal {
    /// A pack that `holds` blobs is only trimmed to them. Returns whether it was.
    pub fn free(&mut self, path: &Path, blob: Blob, holds: &[Blob]) -> io::Result<bool> {
        if let Some(pages) = blob.pages() {
            self.cut(path, [pages])?;
        } else if holds.is_empty() {
            files::remove_if_present(path)?;
            self.directories.extend(path.parent().map(Path::to_owned));
        } else {
            let used = || holds.iter().filter_map(|blob| blob.pages());
            let starts = [0].into_iter().chain(used().map(|pages| pages.end));
            let ends = used().map(|pages| pages.start).chain([path.metadata().map_or(0, |file| file.len())]);
            self.cut(path, starts.zip(ends).map(|(start, end)| start..end))?;
        }
        Ok(!holds.is_empty())
    }

    /// Otherwise a power cut could bring back what the catalog has forgotten.
    pub fn sync(self) -> io::Result<()> {
        self.packs.values().try_for_each(File::sync_all)?;
        self.directories.iter().try_for_each(|directory| files::sync_directory(directory))
    }

    fn cut(&mut self, path: &Path, ranges: impl IntoIterator<Item = Range<u64>>) -> io::Result<()> {
        for range in ranges.into_iter().filter(|range| !range.is_empty()) {
            match self.open(path).and_then(|file| platform::punch_hole(file, range)) {
                // A pack in which no hole can be cut goes with its last blob.
                Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::Unsupported) => break,
                outcome => outcome?,
            }
        }
        Ok(())
    }

    fn open(&mut self, path: &Path) -> io::Result<&File> {
        if !self.packs.contains_key(path) {
            let file = File::options().write(true).open(path)?;
            // A copy that was made with hard links would get the hole too.
            if file.metadata()?.nlink() > 1 {
                return Err(ErrorKind::Unsupported.into());
            }
            self.packs.insert(path.to_owned(), file);
        }
        Ok(&self.packs[path])
    }
}
