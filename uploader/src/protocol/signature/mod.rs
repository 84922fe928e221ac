//! Finds out who sent a request. A credential that fails is refused, and never taken for anonymous.

mod chain;
mod coverage;
mod credential;
mod form;
mod presign;
mod request;
mod signer;
pub mod v2;
pub mod v4;
#[cfg(test)]
mod vectors_test;
mod verified;
mod verifier;
mod view;

pub use self::chain::Chain;
pub use self::credential::{dialect, names_resource, token};
pub use self::form::{form_dialect, form_token, verify_form};
pub use self::presign::{FormRules, Pattern, Presigner};
pub use self::verified::Verified;
pub use self::verifier::Verifier;
