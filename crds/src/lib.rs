//! What Stowage's operator and uploader agree on.
//!
//! - [`settings`]: a bucket's settings, spelled alike in the resource and the configuration file.
//! - [`config`]: the uploader's configuration file, which the operator writes.
//! - [`report`]: what the uploader answers on `/status`, which the operator reads.

pub mod config;
mod invalid;
mod quantity;
pub mod report;
mod secret;
pub mod settings;

pub use invalid::Invalid;
pub use quantity::ByteSize;
pub use secret::Secret;
