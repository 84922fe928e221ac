//! The commands that work on a whole data directory, with no server of their own. Everything here blocks.

mod backup;
mod inspect;
mod migrate;
mod preview;
mod restore;
mod verify;

pub use self::backup::backup;
pub use self::inspect::Findings;
pub use self::migrate::migrate;
pub use self::preview::{Foreseen, Happening, Proposal, preview};
pub use self::restore::{Asked, LackOfRoom, Outcome, Restored, check_backup, is_in_use, restore};
pub use self::verify::{verify, wrapped_keys};
