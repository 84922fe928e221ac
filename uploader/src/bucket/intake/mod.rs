//! Receives a body: counts it, hashes it, checks it against what the client announced, and stages it.

mod digests;
mod receive;
mod source;

pub use self::digests::check_digests;
pub use self::receive::{Destination, Intake};
pub use self::source::{Announced, Source, Trailing};
