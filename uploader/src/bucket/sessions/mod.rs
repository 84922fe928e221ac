//! Temporary credentials. Nothing is stored of them: their token is a sealed `ticket`, which every server can open.

mod issuing;
mod opening;
mod ticket;

pub use self::issuing::{Asked, Issued, assume_identity, narrow_key};
pub use self::opening::signatories;
pub(super) use self::opening::{recall, remember};
