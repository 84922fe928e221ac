//! Keeps the backup up with the catalog.
//!
//! `takeover` begins a generation. Then four tasks run side by side, so that none waits for another: the `lease` is
//! renewed, the `log` and the large `bodies` are shipped, and what has grown too old is `prune`d.

mod bodies;
mod lease;
mod log;
mod packing;
mod prune;
mod run;
mod shared;
mod takeover;

pub use self::run::run;
