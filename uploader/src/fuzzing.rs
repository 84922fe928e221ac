//! What the targets in `fuzz/` reach into. None of it is a stable interface.

pub use crate::bucket::Source;
pub use crate::error::{Code, Result};
pub use crate::protocol::dialect::Dialect;
pub use crate::protocol::fields::{Field, Fields};
pub use crate::protocol::head::Head;
pub use crate::protocol::operation::Operation;
pub use crate::protocol::{chunked, dates, form, options, range, signature, xml};
pub use crate::store::encryption::Key;
pub use crate::store::frames;
pub use crate::time::Millis;
