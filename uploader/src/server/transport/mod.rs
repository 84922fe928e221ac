//! What lies between a client and hyper: its `socket`, TLS if there is any, and a `metered` view of either.

mod metered;
mod progress;
mod socket;

pub use self::metered::{Metered, Windows};
pub use self::progress::{Answer, Phase, Progress};
pub use self::socket::{Socket, Transport};
