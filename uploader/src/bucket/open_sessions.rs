//! Keeps the temporary keys that were used lately. Opening a token for each request would slow a small upload.

use std::collections::HashMap;

use parking_lot::Mutex;

use super::rules::Signatory;

/// The most bytes of tokens that are kept. Opened, they take several times as much.
const MOST_BYTES: usize = 128 << 10;

#[derive(Default)]
pub(super) struct OpenSessions(Mutex<Kept>);

#[derive(Default)]
struct Kept {
    by_token: HashMap<String, Signatory>,
    bytes: usize,
}

impl OpenSessions {
    pub fn find(&self, token: &str) -> Option<Signatory> {
        self.0.lock().by_token.get(token).cloned()
    }

    pub fn keep(&self, token: &str, signatory: Signatory) -> Signatory {
        let mut kept = self.0.lock();
        if kept.bytes > MOST_BYTES {
            *kept = Kept::default();
        }
        kept.bytes += token.len();
        kept.by_token.insert(token.to_owned(), signatory.clone());
        signatory
    }
}
