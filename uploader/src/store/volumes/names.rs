//! The files of a data directory that several parts must know by name.

/// The files that say whose a data directory is, and a tier's.
pub const MARKER: &str = "stowage.json";
pub const TIER_MARKER: &str = "stowage-tier";

pub const CATALOG: &str = "catalog.db";
pub const EPOCH: &str = "epoch";
pub const BALLAST: &str = "ballast";
pub const SERVER_LOCK: &str = "server.lock";
pub const SWEEP_LOCK: &str = "sweep.lock";
pub const RESTORE_LOCK: &str = "restore.lock";
/// Present from the beginning of a restore to its end. It holds the id of the store to be.
pub const RESTORING: &str = "restoring";
