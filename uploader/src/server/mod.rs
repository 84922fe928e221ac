//! Listens, keeps the configuration current, and shuts down without dropping an upload.
//!
//! `ports` accepts each `connection`, and an `exchange` takes the requests on its `transport` to `protocol`.
//! The console's port is served in the same way. `admin` is a port apart.

mod access_log;
mod admin;
mod connection;
mod exchange;
mod forwarded;
mod header_case;
mod heap;
mod metrics;
mod peer;
mod ports;
mod reload;
mod restoring;
mod run;
mod spare_threads;
mod state;
#[cfg(test)]
mod tests;
mod tls;
mod transport;

pub use self::admin::answer_while;
pub use self::ports::bind;
pub use self::restoring::Restoring;
pub use self::run::{Listeners, Options, Stop, serve};
pub use self::tls::TlsFiles;
