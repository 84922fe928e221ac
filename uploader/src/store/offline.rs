//! The store's insides, as far as `maintenance` needs them to work on a data directory without serving it.

pub use super::blobs::Stored;
pub use super::catalog::{
    Connection, Engine, MIGRATING, Postgres, Purpose, SegmentsAndBody, Sqlite, snapshot, transact,
};
pub use super::epoch::{META as EPOCH_META, find_mismatch};
pub use super::master_keys::{
    FILES as MASTER_KEY_FILES, inherit as inherit_keys, load_inherited as load_inherited_keys,
};
pub use super::volumes::{
    BALLAST, CATALOG, EngineKind, MARKER, Marker, RESTORE_LOCK, RESTORING, SERVER_LOCK, SWEEP_LOCK, TIER_MARKER,
    Volume, Volumes, tiers, unreadable,
};
