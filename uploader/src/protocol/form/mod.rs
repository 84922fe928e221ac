//! Form uploads. The fields before the file are read into memory, and the file streams.

mod admission;
mod part;
mod policy;
mod reader;
mod scanner;

pub use self::admission::Envelope;
pub use self::policy::Policy;
pub use self::reader::Form;
