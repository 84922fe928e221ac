//! Judges requests by the caller and the records alone. Nothing here waits, or touches the store.

mod access;
pub mod acl;
mod asked;
mod caller;
pub mod condition;
pub mod limits;
pub mod lock;
pub mod repeated;

pub use self::access::{Access, Standing, denied_unless};
pub use self::asked::{Address, NewObject};
pub use self::caller::{Action, Caller};
