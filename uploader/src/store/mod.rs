//! Durable storage: a catalog of records, and files for the bytes that do not fit in it.
//!
//! Bytes are synced before the row that names them is committed, and removed only after that row is gone.
//!
//! `volumes` are the directories, `catalog` the records, and `blobs` the files. `epoch` proves that catalog and volumes
//! belong together, and `master_keys` holds what encrypts them. [`Store`] opens them all.

mod blobs;
mod catalog;
mod directory;
mod epoch;
mod handle;
mod master_keys;
pub mod offline;
pub mod session_keys;
#[cfg(test)]
pub mod testing;
#[cfg(test)]
mod tests;
mod upgrade;
mod volumes;

pub use self::blobs::{Content, Reader, Recheck, SLOW_CHUNK, SegmentWriter, Slice, Staged, Staging};
pub use self::catalog::{Catalog, Cursor, Piece, PostgresOptions, Progress, Scan, Tx};
pub use self::directory::Location;
pub use self::handle::Store;
pub use self::master_keys::{MasterKeys, UsedKey, export as export_keys, wrapped};
pub use self::volumes::Capacity;
pub use self::volumes::permissions::let_group_write;
