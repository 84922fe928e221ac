//! What is known of a request once its credential has passed.

use super::chain::Chain;
use crate::bucket::Caller;
use crate::protocol::request::fields::Fields;

#[derive(Default)]
pub struct Verified {
    pub caller: Caller,
    /// The headers, and those query parameters that act as headers and that the signature covers.
    pub fields: Fields,
    /// Continues a V4 header's signature through the chunks of its body.
    pub chain: Option<Chain>,
    /// Whether the signature named the host, as a custom domain, where it would name the bucket.
    pub signed_host: bool,
}
