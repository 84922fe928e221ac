//! A request's line and headers: what it addresses, the operation that it names, and the fields that it gives.

pub mod fields;
pub mod head;
mod operation;
pub mod sub_resources;

pub use self::operation::Operation;
