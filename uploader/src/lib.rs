//! A durable upload endpoint that speaks OBS and S3.
//!
//! A request travels one way, and each layer knows only the next:
//!
//! `server` (connections, TLS, limits) → `protocol` (dialects, signatures, forms, XML) → `bucket`
//! (permissions, versioning, WORM, quota) → `store` (catalog, blobs, encryption)
//!
//! `budget` shares connections, upload slots and memory among callers, for the first two.
//!
//! This library exists for the `stowage-uploader` binary. [`run`] is all that it offers.

mod bucket;
mod budget;
mod cli;
mod config;
mod error;
#[cfg(feature = "fuzzing")]
#[doc(hidden)]
pub mod fuzzing;
mod logging;
mod protocol;
mod server;
mod store;
mod time;
mod trust;
mod wildcard;

pub use cli::run;
