//! The rules: who may do what, versioning, WORM, quota and expiry.
//!
//! A [`Bucket`] is one bucket as one caller may use it. It is good only for the `operations`, each of which checks that
//! caller first, so no path to the store goes around the checks. They are made of `rules`, which only judge, `intake`,
//! which receives a body, `quota`, and `changes`, which run inside one commit.

mod buckets;
mod changes;
mod configuration;
mod handle;
mod intake;
#[cfg(test)]
mod model_test;
mod open_sessions;
pub mod operations;
mod policies;
mod quota;
mod reports;
mod revocation;
mod rules;
pub mod sessions;
#[cfg(test)]
pub mod testing;
#[cfg(test)]
mod tests;
mod turns;

pub use self::buckets::Buckets;
pub use self::changes::events::remove_event;
pub use self::changes::{Published, expiry, transition, unfinished};
pub use self::configuration::review_backlogs;
pub use self::handle::Bucket;
pub use self::intake::{Announced, Source, Trailing, check_digests};
pub use self::reports::report;
pub use self::rules::acl::AclRequest;
pub use self::rules::condition::ReadCondition;
pub use self::rules::file_type;
pub use self::rules::limits::{check_signed_size, largest_object};
pub use self::rules::{Address, Ask, Caller, NewObject, Signatory};
pub use crate::store::Reader;
