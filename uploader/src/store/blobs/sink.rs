//! Writes one blob's file and syncs it.

use std::fs::File;
use std::io;
use std::iter::repeat_n;
use std::num::NonZero;
use std::os::unix::fs::FileExt as _;
use std::sync::Arc;

use super::claims::Lease;
use crate::error::Result;
use crate::platform::{self, PAGE};
use crate::resources::BATCH_SLACK;
use crate::store::volumes::Volume;

/// From this size a write bypasses the page cache, which costs more CPU than the write. Smaller ones are left for
/// the kernel to merge.
const DIRECT: usize = 256 << 10;
/// The disk is set to work on cached writes after this many bytes, so the final sync has little left to do.
const WRITEBACK: u64 = 2 << 20;

/// A blob being written. The lease travels with the file, so it cannot end while a write is under way.
pub(super) struct Sink {
    volume: Arc<Volume>,
    appender: Option<Appender>,
    entry_is_synced: bool,
    pub lease: Lease,
}

impl Sink {
    /// A `file` comes with its directory entry synced. Without one, the first write makes it.
    pub fn new(volume: Arc<Volume>, lease: Lease, file: Option<File>) -> Self {
        Self { volume, entry_is_synced: file.is_some(), appender: file.map(Appender::new), lease }
    }

    /// Leaves `batch` in disorder.
    pub fn write(&mut self, batch: &mut Vec<u8>, last: bool) -> Result<()> {
        let (volume, blob) = (&self.volume, self.lease.blob);
        volume.check_health()?;
        volume.space.claim(batch.len() as u64)?;
        let appender = match &mut self.appender {
            Some(appender) => appender,
            None => self.appender.insert(Appender::new(volume.create(blob)?)),
        };
        appender.append(batch)?;
        if last {
            appender.flush()?;
            // Direct writes need this too: they may rest in the disk's cache, and the file's size is not yet stored.
            if self.entry_is_synced { appender.file.sync_data() } else { volume.sync(blob, &appender.file) }?;
            // Closing may wait for a network volume, which this thread can afford.
            self.appender = None;
        }
        Ok(())
    }
}

pub(super) struct Appender {
    pub file: File,
    pub written: u64,
    /// What followed the last whole page of a large batch. Holding it back keeps the next one aligned.
    held: Vec<u8>,
}

impl Appender {
    pub fn new(file: File) -> Self {
        Self { file, written: 0, held: Vec::new() }
    }

    fn append(&mut self, batch: &mut Vec<u8>) -> io::Result<()> {
        if batch.len() < DIRECT {
            self.flush()?;
            return self.write_cached(batch);
        }
        // Shifts the bytes so that each lies as far into a page of memory as it will in the file.
        let into_page = usize::try_from(self.written % PAGE as u64).unwrap_or(0);
        batch.reserve_exact(BATCH_SLACK);
        let padding = into_page.wrapping_sub(batch.as_ptr().addr()) % PAGE;
        batch.splice(..0, repeat_n(0, padding).chain(self.held.drain(..)));

        let (start, rest) = batch[padding..].split_at((PAGE - into_page) % PAGE);
        let (pages, end) = rest.split_at(rest.len() / PAGE * PAGE);
        self.write_cached(start)?;
        self.write_direct(pages)?;
        self.held.extend_from_slice(end);
        Ok(())
    }

    fn flush(&mut self) -> io::Result<()> {
        let held = std::mem::take(&mut self.held);
        self.write_cached(&held)
    }

    /// Goes through the cache after all if the file system takes no direct writes, or wants them aligned otherwise.
    pub fn write_direct(&mut self, pages: &[u8]) -> io::Result<()> {
        debug_assert!((pages.as_ptr().addr() as u64 | pages.len() as u64 | self.written).is_multiple_of(PAGE as u64));
        if platform::set_direct(&self.file, true).is_err() {
            return self.write_cached(pages);
        }
        let outcome = self.file.write_all_at(pages, self.written);
        platform::set_direct(&self.file, false)?;
        match outcome {
            Err(error) if error.kind() == io::ErrorKind::InvalidInput => self.write_cached(pages),
            outcome => outcome.map(|()| self.written += pages.len() as u64),
        }
    }

    fn write_cached(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.file.write_all_at(bytes, self.written)?;
        let before = self.written;
        self.written += bytes.len() as u64;
        let end = self.written / WRITEBACK * WRITEBACK;
        if end > before {
            let start = end.saturating_sub(16 * WRITEBACK);
            platform::drop_cached(&self.file, start, NonZero::new(end - start));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::{Appender, DIRECT, PAGE};

    proptest! {
        #![proptest_config(crate::testing::seeded(64))]

        #[test]
        fn any_mix_of_batches_reads_back(sizes in vec(prop_oneof![0..3 * PAGE, DIRECT - 2..DIRECT + 2 * PAGE], 0..8)) {
            let mut body = vec![0; sizes.iter().sum()];
            rand::fill(&mut body[..]);
            let file = tempfile::NamedTempFile::new().unwrap();
            let (mut appender, mut rest) = (Appender::new(file.reopen().unwrap()), &body[..]);
            for size in sizes {
                appender.append(&mut rest.split_off(..size).unwrap().to_vec()).unwrap();
            }
            appender.flush().unwrap();
            prop_assert!(std::fs::read(file).unwrap() == body);
        }
    }
}
