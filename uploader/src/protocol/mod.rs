//! The wire protocol, in both dialects: from an HTTP request to a typed operation on a bucket, and back.
//!
//! The `endpoint` reads a `request`, checks its `signature` and holds it to the table of `options`. That makes it a
//! `call`, for one of the `handlers`. The handler reads the `body` or `form`, calls `bucket`, and makes the `response`.
//! An upload may then wait for its `callbacks`. A request for temporary credentials goes to `sts` instead.

mod addressing;
pub mod body;
mod call;
mod callbacks;
pub mod cost;
mod endpoint;
pub mod form;
mod handlers;
pub mod options;
pub mod request;
pub mod response;
mod settings;
pub mod signature;
#[cfg(test)]
mod splitting_test;
mod sts;
mod trace;
pub mod wire;

pub use self::call::AskBackup;
pub use self::endpoint::Endpoint;
pub use self::settings::Settings;
pub use self::trace::Trace;
