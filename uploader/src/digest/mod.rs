//! The digests that clients send and ask for.

mod checksum;
mod joining;
mod md5;

pub use self::checksum::{Algorithm, Checksum, Hasher};
pub use self::joining::{Digests, Plan};
pub use self::md5::{Md5, Md5Workers};
