//! The typed queries of a transaction, a module for each table. The SQL is common to both engines.

mod buckets;
mod changes;
mod copy;
mod declarations;
mod events;
mod expiry;
mod loose;
mod meta;
mod packs;
mod repeating;
mod replay;
mod segments;
mod shipping;
mod survey;
mod uploads;
mod usage;
mod versions;

pub use self::copy::Progress;
pub use self::loose::new_server_id;
pub use self::meta::MIGRATING;
pub use self::repeating::Scan;
pub use self::segments::{Piece, SegmentsAndBody};
pub use self::versions::Cursor;
