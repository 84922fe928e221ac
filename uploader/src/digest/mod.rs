//! The digests that clients send and ask for.

mod checksum;
mod joining;
mod md5;

pub use self::checksum::{Algorithm, Checksum, Hasher};
pub use self::joining::{Digests, Plan};
pub use self::md5::{Md5, Md5Workers};

/// As `hex::encode`, which goes character by character and is too slow for every request.
pub fn to_hex(digest: &[u8]) -> String {
    let mut digits = vec![0; 2 * digest.len()];
    hex::encode_to_slice(digest, &mut digits).expect("there are two digits for each byte");
    String::from_utf8(digits).expect("digits are ASCII")
}
