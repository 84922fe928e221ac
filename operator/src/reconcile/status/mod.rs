//! The resource's status: worked out without a client, then written.

mod assess;
mod backup;
mod identities;
mod write;

#[cfg(test)]
pub use self::assess::Assessment;
pub use self::assess::{READY, assess, differ_only_in_usage, rollout_problem};
pub use self::write::write;
