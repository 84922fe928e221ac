//! The names of keys, users and accounts.

/// The account of keys and buckets that name none.
pub const DEFAULT_ACCOUNT: &str = "main";
pub const IDENTIFIER_RULE: &str = "use 1 to 128 letters, digits or any of - _ . @";

/// Whether `text` can name a key or an account. The rule leaves out what separates the parts of a credential.
pub fn is_identifier(text: &str) -> bool {
    (1..=128).contains(&text.len()) && text.bytes().all(|b| b.is_ascii_alphanumeric() || b"-_.@".contains(&b))
}

pub fn default_account() -> String {
    DEFAULT_ACCOUNT.to_owned()
}
