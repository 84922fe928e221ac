//! Receives a body: counts it, hashes it, checks it against what the client announced, inspects it, and stages it.

mod digests;
mod inspection;
mod receive;
mod source;

pub use self::digests::check_digests;
pub use self::inspection::{Inspection, SCAN_RESULTS};
pub use self::receive::{Destination, Intake, LARGEST_BODY, Portion};
pub use self::source::{Announced, Source, Trailing};
