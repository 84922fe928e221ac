//! Puts a configuration into effect, and keeps the declared buckets in step with the catalog.
//!
//! A server serves the buckets as they are stored, which is not as its own file has them if another server's is newer.

mod applied;
mod declaration;
mod precedence;
mod receivers;

pub use self::applied::Configuration;
pub use self::receivers::review_backlogs;
