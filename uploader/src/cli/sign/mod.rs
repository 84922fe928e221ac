//! `sign`: URLs and forms for an application to hand to its users.

mod arguments;
mod credentials;
mod output;
mod run;

pub use self::arguments::Sign;
