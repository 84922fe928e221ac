//! Judges requests by the caller and the records alone. Nothing here waits, or touches the store.

mod access;
pub mod acl;
mod asked;
mod caller;
pub mod condition;
pub mod file_type;
pub mod limits;
pub mod lock;
pub mod repeated;
mod session;
mod terms;

pub use self::access::{Access, denied_unless};
pub use self::asked::{Address, Ask, NewObject};
pub use self::caller::{Caller, Need, Signatory};
pub use self::session::{Definition, Session};
