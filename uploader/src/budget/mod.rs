//! Shares out connections, upload slots and memory, so that no caller can use up what the others need.
//!
//! Each connection has an [`Account`], which is charged before memory is kept across a wait. While it is unknown who
//! is asking, the connection is `evictable`: it is closed when others need its room. Once the caller is known, the
//! request is admitted to that caller's `shares`, and is then never cut off, only refused more.

mod account;
mod evictable;
mod ledger;
mod limit;
mod shares;
mod socket_buffers;
#[cfg(test)]
mod tests;

pub use self::account::Account;
pub use self::ledger::{Budget, Limits, Load};
pub use self::limit::{SMALLEST_LIMIT, container_limit};
pub use self::shares::Party;
pub use self::socket_buffers::SocketBuffer;

pub const KIB: usize = 1024;
pub const MIB: usize = 1024 * KIB;
