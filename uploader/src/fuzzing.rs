//! What the targets in `fuzz/` reach into. None of it is a stable interface.

pub use crate::bucket::{Signatory, Source, file_type};
pub use crate::crypto::{Key, frames};
pub use crate::error::{Code, Result};
pub use crate::model::Fact;
pub use crate::protocol::body::chunked;
pub use crate::protocol::request::Operation;
pub use crate::protocol::request::fields::{Field, Fields};
pub use crate::protocol::request::head::Head;
pub use crate::protocol::wire::{Dialect, dates, range, template, xml};
pub use crate::protocol::{form, options, signature};
pub use crate::time::Millis;
