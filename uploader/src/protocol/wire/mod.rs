//! How values are spelled in requests and answers. Nothing here knows what a request is for.

pub mod dates;
mod dialect;
pub mod range;
pub mod template;
pub mod text;
pub mod xml;

pub use self::dialect::{Dialect, master_key_name, retention_mode_name};
