//! Form uploads. The fields before the file are read into memory, and the file streams.

mod admission;
mod part;
mod policy;
mod preamble;
mod reader;
mod scanner;

pub use self::admission::{Admitted, Envelope};
pub use self::policy::Policy;
pub use self::preamble::Preamble;
pub use self::reader::Form;
