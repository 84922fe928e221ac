//! What keeps this server's files from the sweeper: a [`Lease`] while one is written, and a [`Pin`] while it is read.
//!
//! The catalog's table of loose files shares both among servers.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use parking_lot::{Mutex, MutexGuard};
use tokio::sync::Notify;

use crate::model::{Blob, ContentId};

#[derive(Default)]
pub struct Claims {
    pins: Mutex<HashMap<ContentId, usize>>,
    /// How often the pins have been looked at.
    censuses: AtomicU64,
    ended: Mutex<Vec<Blob>>,
    pub lease_ended: Notify,
}

/// The right to create one file.
pub struct Lease {
    claims: Arc<Claims>,
    pub blob: Blob,
    kept: bool,
}

pub struct Pin {
    claims: Arc<Claims>,
    content: ContentId,
}

impl Claims {
    /// Take it before the commit that lists the name, so that it ends whatever becomes of that.
    pub fn lease(self: &Arc<Self>, blob: Blob) -> Lease {
        Lease { claims: self.clone(), blob, kept: false }
    }

    pub fn pin(self: &Arc<Self>, content: ContentId) -> Pin {
        *self.pins.lock().entry(content).or_default() += 1;
        Pin { claims: self.clone(), content }
    }

    /// The leases that ended unused, which the catalog has yet to hear of. The oldest come first.
    pub fn ended_leases(&self) -> Vec<Blob> {
        self.ended.lock().clone()
    }

    pub fn forget_ended_leases(&self, oldest: usize) {
        self.ended.lock().drain(..oldest);
    }

    pub fn pinned(&self) -> Vec<ContentId> {
        self.census().keys().copied().collect()
    }

    pub fn unpinned(&self, files: Vec<(Blob, ContentId)>) -> Vec<Blob> {
        let pins = self.census();
        files.into_iter().filter(|(_, content)| !pins.contains_key(content)).map(|(blob, _)| blob).collect()
    }

    pub fn censuses(&self) -> u64 {
        self.censuses.load(Ordering::SeqCst)
    }

    fn census(&self) -> MutexGuard<'_, HashMap<ContentId, usize>> {
        let pins = self.pins.lock();
        self.censuses.fetch_add(1, Ordering::SeqCst);
        pins
    }
}

impl Lease {
    /// Lets go of a file that the catalog now names.
    pub fn keep(mut self) {
        self.kept = true;
    }
}

impl Drop for Lease {
    /// Safe even when a commit's outcome is unknown: if it went through, the file is no longer loose.
    fn drop(&mut self) {
        if !self.kept {
            self.claims.ended.lock().push(self.blob);
            self.claims.lease_ended.notify_one();
        }
    }
}

impl Drop for Pin {
    fn drop(&mut self) {
        let mut pins = self.claims.pins.lock();
        match pins.get_mut(&self.content) {
            Some(count) if *count > 1 => *count -= 1,
            _ => drop(pins.remove(&self.content)),
        }
    }
}
