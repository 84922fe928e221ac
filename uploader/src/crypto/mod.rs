//! Keys, the envelopes and frames that stored bytes are sealed in, and what every use of TLS has in common.

mod envelope;
pub mod frames;
mod key;
pub mod sealed;
pub mod tls;

pub use self::envelope::{Encryption, Envelope, Keeper};
pub use self::key::Key;
