//! The continuous backup. docs/backup.md has its format.
//!
//! `archive` reads and writes what lies at the destination. `writer` keeps that up with the catalog, on the one server
//! that the `supervisor` picks. `state` is what the catalog knows of it. Restoring belongs to `maintenance`.

pub mod archive;
mod report;
mod state;
mod supervisor;
mod writer;

pub use self::report::{report, restore_asked, standing};
pub use self::state::State;
pub use self::supervisor::keep_backing_up;

/// The most memory that the writer takes. No request is charged for it.
pub const MEMORY: usize = 32 << 20;
