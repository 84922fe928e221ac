//! Keeps the master keys wrapped by a transit key of OpenBao or Vault. No request ever waits for that server.
//!
//! The catalog has a wrapped copy of each key. A server opens them at its start, and then holds the keys in memory.

mod client;
mod keeper;
mod keys;

pub use self::keeper::Keeper;
pub use self::keys::{Settled, open, settle};
