//! Fills an empty data directory from a continuous backup, or proves that it could.
//!
//! `choice` finds the backup and the moment, and `site` the directory. `replay` builds the catalog from the log, with the
//! small bodies, and `bodies` fetches the large ones.

mod bodies;
mod choice;
mod locks;
mod renaming;
mod replay;
mod run;
mod site;
mod transit;

pub use self::run::{Asked, Outcome, Restored, check_backup, restore};
pub use self::site::{LackOfRoom, is_in_use};
