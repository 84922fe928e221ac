//! The files that hold objects' bytes, from their first write until they are unlinked.
//!
//! Writing: a `writer` fills a `sink` that `staging` hands out, or gives a short body to the `packer`. `staging` then
//! attaches the blob to its object.
//! Reading: `contents` finds a version's segments, and a `reader` checks and decrypts them.
//! Removing: the `sweeper` finds the blobs that no object names and that no `claims` protect, and `removal` frees them.

mod claims;
mod contents;
mod cursor;
mod last_resort;
mod outlines;
mod packer;
mod reader;
mod recent;
mod recheck;
mod removal;
mod sink;
mod slices;
mod spare_files;
mod staging;
mod stored;
mod sweeper;
mod writer;

pub use self::claims::Claims;
pub use self::contents::Contents;
pub use self::cursor::Content;
pub use self::last_resort::write_deletion;
pub use self::packer::Packer;
pub use self::reader::Reader;
pub use self::recheck::Recheck;
pub use self::slices::Slice;
pub use self::spare_files::SpareFiles;
pub use self::staging::{Staged, Staging};
pub use self::stored::Stored;
pub use self::sweeper::Sweeper;
pub use self::writer::{SLOW_CHUNK, SegmentWriter};
