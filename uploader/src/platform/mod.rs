//! What only Linux offers, and what other systems get in its place. The feature `portable` chooses the latter on Linux.
//!
//! No sync is here, since durability is the same on all: on a Mac the standard library's syncs are `F_FULLFSYNC`, and
//! the catalog asks SQLite for that too.

#[cfg(all(target_os = "linux", not(feature = "portable")))]
mod linux;
#[cfg(any(not(target_os = "linux"), feature = "portable"))]
mod portable;
#[cfg(test)]
mod tests;

#[cfg(all(target_os = "linux", not(feature = "portable")))]
pub use self::linux::*;
#[cfg(any(not(target_os = "linux"), feature = "portable"))]
pub use self::portable::*;

/// What a direct transfer's address, offset and length must be multiples of.
pub const PAGE: usize = 4096;
