//! Finds out whom an OpenID Connect token is for, and whether that is the identity that it is presented as.
//!
//! Nothing in a token decides where the server connects: its issuer's `keys` come from where the identity says.

mod claims;
mod issuers;
mod keys;
mod token;

pub use self::claims::Login;
pub use self::issuers::Issuers;
