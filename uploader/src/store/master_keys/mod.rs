//! The master keys that the server holds, and whether they are the ones that the data needs.
//!
//! A key is known by what it opens, not by its name. For each key that has been used the catalog keeps a *sample*:
//! an envelope that only this key opens.

mod changing;
mod generated;
mod held;
mod samples;
mod survey;
mod travelling;
pub mod wrapped;

pub use self::generated::FILES;
pub use self::held::MasterKeys;
pub use self::samples::{load_inherited, refresh_samples, seal};
pub use self::survey::survey_samples;
pub use self::travelling::{UsedKey, export, inherit};
