//! The steps that change a bucket's rows. Each runs inside one transaction, and refuses before it writes.

pub mod backlog;
pub mod events;
pub mod expiry;
mod markers;
mod neighbours;
mod publish;
mod removal;
pub mod transition;
pub mod unfinished;

pub use self::publish::{Draft, Published, Stack, publish};
pub use self::removal::{TURN, discard_upload, remove_version};
