//! A bucket's pods: what they serve, and why they do not.
//!
//! [`health`] reads what is wrong from a pod's status, and [`diagnose`] finds what is not written there.

pub mod admission;
pub mod diagnose;
mod fleet;
pub mod health;
mod prober;
mod update;

pub use self::fleet::{Fleet, Server, list, observe};
pub use self::prober::Prober;
pub use self::update::{reload, update};
