//! Reads a blob's bytes, wherever in its file they begin.

use std::fs::File;
use std::io::{self, ErrorKind, Read as _, Seek as _, SeekFrom, Take};
use std::ops::Range;
use std::os::unix::fs::FileExt as _;

use crate::model::Blob;
use crate::platform::{self, PAGE};

pub struct BlobFile {
    file: File,
    /// Its place in a pack.
    span: Option<Range<u64>>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Way {
    /// Past the page cache, whose filling costs more CPU than all else in a download.
    Direct,
    ThroughCache,
    /// Fails rather than wait for the disk.
    OnlyFromCache,
}

impl BlobFile {
    pub(super) fn new(file: File, blob: Blob) -> Self {
        Self { file, span: blob.span() }
    }

    /// As much as is there. Blocks.
    pub fn length(&self) -> io::Result<u64> {
        let whole = self.file.metadata()?.len();
        Ok(self.span.as_ref().map_or(whole, |span| span.end.min(whole).saturating_sub(span.start)))
    }

    /// All from `offset` on.
    pub fn into_stream(mut self, offset: u64) -> io::Result<Take<File>> {
        let start = self.start() + offset;
        if start > 0 {
            self.file.seek(SeekFrom::Start(start))?;
        }
        Ok(self.file.take(self.span.map_or(u64::MAX, |span| span.end.saturating_sub(start))))
    }

    /// Returns where in `buffer` the `length` bytes begin. It grows as needed, and what it held is left in disorder.
    pub fn read(&self, buffer: &mut Vec<u8>, offset: u64, length: usize, way: Way) -> io::Result<usize> {
        // Whatever keeps a direct read from succeeding, an ordinary one either succeeds or tells.
        if way == Way::Direct
            && let Some(start) = self.read_direct(buffer, self.start() + offset, length)?
        {
            return Ok(start);
        }
        let room = at_least(buffer, length);
        if way != Way::OnlyFromCache {
            self.file.read_exact_at(room, self.start() + offset)?;
        } else if platform::read_cached(&self.file, room, self.start() + offset)? < length {
            return Err(ErrorKind::WouldBlock.into());
        }
        Ok(0)
    }

    /// Drops its cached pages, so that another read asks the volume.
    pub fn forget(self) {
        platform::drop_cached(&self.file, 0, None);
    }

    fn start(&self) -> u64 {
        self.span.as_ref().map_or(0, |span| span.start)
    }

    fn read_direct(&self, buffer: &mut Vec<u8>, position: u64, length: usize) -> io::Result<Option<usize>> {
        if platform::set_direct(&self.file, true).is_err() {
            return Ok(None);
        }
        let into_page = usize::try_from(position % PAGE as u64).unwrap_or(0);
        let pages = (into_page + length).next_multiple_of(PAGE);
        let room = at_least(buffer, pages + PAGE);
        let padding = room.as_ptr().addr().wrapping_neg() % PAGE;
        let read = self.file.read_at(&mut room[padding..][..pages], position - into_page as u64);
        platform::set_direct(&self.file, false)?;
        Ok(read.is_ok_and(|read| read >= into_page + length).then_some(padding + into_page))
    }
}

fn at_least(buffer: &mut Vec<u8>, length: usize) -> &mut [u8] {
    if buffer.len() < length {
        buffer.reserve_exact(length - buffer.len());
        buffer.resize(length, 0);
    }
    &mut buffer[..length]
}
