//! tus uploads: multipart uploads whose parts the server numbers, and which complete when they reach their length.
//!
//! Whoever has an upload's [`Link`] acts as its signer. A client takes an offset that equals the length for success, so
//! none is returned before the object exists.

mod beginning;
mod link;
mod receiving;
mod resuming;
mod stretch;

pub use self::beginning::begin;
pub use self::link::Link;
pub use self::receiving::Chunk;
pub use self::resuming::{Found, Progress, Resumed, find};
