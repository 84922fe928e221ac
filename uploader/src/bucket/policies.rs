//! Keeps buckets' policies in their parsed form. Parsing one would cost more than the rest of a small upload.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use stowage_crds::policy::Policy;

use crate::model::{BucketId, BucketRecord};

/// The most text that is kept. Parsed, it takes several times as much.
const MOST_BYTES: usize = 512 << 10;
/// Stands in for a policy that only a later release can read. Skipping it would drop what it denies.
const DENY_ALL: &str = r#"{"Statement": {"Effect": "Deny", "Principal": "*", "Action": "*", "Resource": "*"}}"#;

#[derive(Default)]
pub(super) struct Policies(Mutex<HashMap<BucketId, Arc<Parsed>>>);

pub(super) struct Parsed {
    text: Option<String>,
    public_read: Vec<String>,
    pub policy: Policy,
}

impl Policies {
    /// `None` if the bucket has neither a policy nor public prefixes.
    pub fn of(&self, record: &BucketRecord) -> Option<Arc<Parsed>> {
        let (text, public_read) = (&record.settings.policy, &record.settings.public_read);
        if text.is_none() && public_read.is_empty() {
            return None;
        }
        let known = self.0.lock().get(&record.id).cloned();
        if let Some(known) = known.filter(|known| (&known.text, &known.public_read) == (text, public_read)) {
            return Some(known);
        }
        let policy = text.as_deref().map(|text| parse(&record.name, text)).unwrap_or_default();
        let policy = policy.with_public_read(&record.name, public_read);
        let parsed = Arc::new(Parsed { text: text.clone(), public_read: public_read.clone(), policy });
        let mut all = self.0.lock();
        if all.values().filter_map(|kept| kept.text.as_ref()).map(String::len).sum::<usize>() > MOST_BYTES {
            all.clear();
        }
        all.insert(record.id, parsed.clone());
        Some(parsed)
    }
}

fn parse(bucket: &str, text: &str) -> Policy {
    Policy::parse(text).unwrap_or_else(|error| {
        tracing::error!(bucket, error = error.to_string(), "the stored policy cannot be read, so it denies everything");
        Policy::parse(DENY_ALL).expect("it is valid")
    })
}
