//! The security token service, as Amazon's clients speak to it.

mod parameters;
mod service;

pub use self::service::{Sts, may_be_meant};
