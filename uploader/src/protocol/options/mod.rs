//! The options that OBS and Amazon document, and what becomes of each.
//!
//! `table` says for each operation whether an option is served, refused or changes nothing. A [`Screen`] holds a
//! request to it before any handler runs, and lets through only what is served. `object` then reads the options of an
//! upload, with a module for each kind that has a grammar of its own.

pub mod callback;
pub mod description;
pub mod digests;
pub mod grants;
pub mod lifecycle;
#[cfg(test)]
mod manual_test;
mod object;
pub mod reserved;
mod row;
mod screen;
mod stated;
mod table;
pub mod tags;
pub mod tus;
pub mod website;

pub use self::object::{
    class, copy_source, customer_key, expires_days, legal_hold, new_object, repeated, replaces, server_encryption,
    write_condition,
};
pub use self::screen::{Ignored, Screen, describes_request, is_documented, serves_parameter};
pub use self::stated::{Arrival, context};
