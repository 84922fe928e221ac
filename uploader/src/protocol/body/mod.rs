//! A request's body: its framing, its hash, and the pace at which it may pass.

pub mod chunked;
mod content_hash;
mod pace;
mod payload;

pub use self::content_hash::ContentHash;
pub use self::pace::{Limit, Paced};
pub use self::payload::Payload;
