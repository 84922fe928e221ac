//! Answers: their headers, long bodies, errors and CORS.

pub mod cors;
pub mod failure;
pub mod long_answer;
mod object_headers;
mod reply;
pub mod tus;

pub use self::object_headers::version_id;
pub use self::reply::{Body, Reply};
