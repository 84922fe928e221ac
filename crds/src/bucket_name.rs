//! What a bucket may be called.

use std::net::Ipv4Addr;

pub const BUCKET_NAME_RULE: &str =
    "use 3 to 63 of a-z, 0-9, - and ., with a letter or digit at both ends and around each dot, and no IP address";

pub fn is_bucket_name(name: &str) -> bool {
    let is_label = |label: &str| {
        !label.is_empty()
            && !label.starts_with('-')
            && !label.ends_with('-')
            && label.bytes().all(|b| b.is_ascii_lowercase() || b.is_ascii_digit() || b == b'-')
    };
    (3..=63).contains(&name.len()) && name.split('.').all(is_label) && name.parse::<Ipv4Addr>().is_err()
}
