//! The steps that change a bucket's rows. Each runs inside one transaction, and refuses before it writes.

pub mod backlog;
pub mod events;
pub mod expiry;
mod markers;
mod publish;
mod removal;

pub use self::publish::{Draft, Stack, publish};
pub use self::removal::{discard_upload, remove_version};
