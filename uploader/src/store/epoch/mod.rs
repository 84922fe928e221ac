//! Tells whether the catalog and the volumes are from the same moment.
//!
//! An older copy of the catalog lists files as loose that have since become objects, so it must never sweep. Each
//! volume therefore carries a random token that the catalog repeats, and both get a new one while the data changes.
//!
//! A renewal has three steps, and the pair matches after each: the catalog announces the new token beside the
//! current one, the volumes take it, and the catalog drops the old one.

mod keeper;
mod opening;
mod record;
mod tokens;

pub use self::keeper::EpochKeeper;
pub use self::opening::{check, find_mismatch};
pub use self::record::META;
