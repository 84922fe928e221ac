//! Tells whether a value has changed, without keeping it.

use std::fmt::Write as _;

use aws_lc_rs::digest::{SHA256, digest};
use serde::Serialize;

/// A short digest that changes when `value` does. Some are stored, so the method must stay as it is.
pub fn fingerprint(value: &impl Serialize) -> String {
    let json = serde_json::to_vec(value).expect("maps have text keys");
    digest(&SHA256, &json).as_ref()[..8].iter().fold(String::new(), |mut hex, byte| {
        let _ = write!(hex, "{byte:02x}");
        hex
    })
}
