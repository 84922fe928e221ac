//! A durable upload endpoint that speaks OBS and S3.
//!
//! A request travels one way:
//!
//! `server` (connections, TLS, limits) → `protocol` (dialects, signatures, forms, XML) → `bucket`
//! (permissions, versioning, WORM, quota) → `store` (catalog, blobs, volumes)
//!
//! docs/architecture.md shows all the modules, and `make lint` holds each to using only those below it.
//!
//! This library exists for the `stowage-uploader` binary. [`run`] is all that it offers.

mod background;
mod backup;
mod bucket;
mod budget;
mod clamd;
mod cli;
mod config;
mod console;
mod crypto;
mod digest;
mod error;
mod files;
#[cfg(feature = "fuzzing")]
#[doc(hidden)]
pub mod fuzzing;
mod json_client;
mod kms;
mod logging;
mod login;
mod maintenance;
mod model;
mod platform;
mod protocol;
mod resources;
mod server;
mod store;
mod tally;
#[cfg(test)]
mod testing;
mod time;
mod wildcard;

pub use cli::run;
