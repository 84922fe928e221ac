//! What lies at the destination.
//!
//! A backup is one numbered sequence of *pieces*, which hold commits and their small bodies. Large bodies lie apart.
//! Each writer has a *generation*, and adds pieces only under that name. A *base* is a run of pieces that repeats every
//! row, and a restore replays the pieces from the beginning of one.

mod client;
mod destination;
mod generations;
mod handle;
mod names;
mod piece;
mod records;
mod timeline;

pub use self::destination::{Destination, Unusable};
pub use self::handle::Archive;
pub use self::names::GenerationId;
pub use self::piece::{Log, Piece};
pub use self::records::{Base, Generation, Lease, Origin, Position, Start};
pub use self::timeline::{Losses, Plan, Stretch, Timeline};
