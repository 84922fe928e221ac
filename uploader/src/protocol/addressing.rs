//! Requests whose host and path both begin with the bucket's name.
//!
//! `photos.example.com/photos/a.txt` is the key `photos/a.txt` to a client that puts the bucket in the host, and
//! `a.txt` to one that puts it in the path and whose endpoint happens to be called so.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::options;
use super::request::Operation;
use super::request::head::Head;
use super::signature::{self, Verifier};

const MOST_HOSTS: usize = 8;
const WARNING_LIFE: Duration = Duration::from_hours(1);

/// Reads `head` in path style if the request shows that it was meant so. Returns whether a doubt remains.
pub fn settle(head: &mut Head, verifier: &Verifier) -> bool {
    let Some(by_path) = head.in_path_style() else { return false };
    // These signatures cover the bucket and the key, however they were sent.
    let is_signed_so = |reading: &Head| signature::names_resource(reading) && verifier.verify(reading).is_ok();
    if is_signed_so(head) {
        return false;
    }
    let is_path_style = is_signed_so(&by_path) || by_path.key.is_empty() && is_for_bucket(head, &by_path);
    if is_path_style {
        *head = by_path;
    }
    !is_path_style
}

/// Whether the request makes sense for a bucket only.
fn is_for_bucket(by_host: &Head, by_path: &Head) -> bool {
    match (Operation::of(by_host), Operation::of(by_path)) {
        (Err(_), _) | (_, Ok(Operation::ApiVersion)) => true,
        (Ok(on_object), Ok(listing @ Operation::ListObjects)) => by_path
            .query
            .iter()
            .any(|(name, _)| options::serves_parameter(name, listing) && !options::serves_parameter(name, on_object)),
        _ => false,
    }
}

/// The hosts under which a request was lately served in doubt, each with the time of its warning.
#[derive(Default)]
pub struct AmbiguousHosts(Mutex<BTreeMap<String, (String, Instant)>>);

impl AmbiguousHosts {
    pub fn warn(&self, head: &Head) {
        let host = head.host_name().to_ascii_lowercase();
        let mut hosts = self.0.lock();
        hosts.retain(|_, (_, warned)| warned.elapsed() < WARNING_LIFE);
        if hosts.len() < MOST_HOSTS && host.len() <= 253 && !hosts.contains_key(&host) {
            let bucket = &head.bucket;
            let warning = format!(
                "{bucket}: a request named the bucket in its host, {host}, and again in its path, so its key was taken \
                 to begin with the bucket's name; if that client uses path style, give it an endpoint that does not \
                 begin with `{bucket}.`, or start the server with --path-style-host {host}"
            );
            tracing::warn!(warning, "a request's addressing style is in doubt");
            hosts.insert(host, (warning, Instant::now()));
        }
    }

    pub fn warnings(&self) -> Vec<String> {
        let hosts = self.0.lock();
        hosts.values().filter(|(_, warned)| warned.elapsed() < WARNING_LIFE).map(|(text, _)| text.clone()).collect()
    }
}
