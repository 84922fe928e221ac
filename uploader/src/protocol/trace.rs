//! What became of a request, for the access log and the metrics.

use super::options::Ignored;
use super::request::Operation;
use super::wire::Dialect;
use crate::error::Error;

#[derive(Default)]
pub struct Trace {
    pub request_id: String,
    pub operation: Option<Operation>,
    pub dialect: Dialect,
    pub bucket: String,
    pub key: String,
    pub access_key: Option<String>,
    pub received: u64,
    pub ignored: Ignored,
    pub error: Option<Error>,
}
