//! Lets one request at a time work on a tus upload. The newcomer wins, since the other is often its own dead connection.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;
use tokio::sync::OwnedMutexGuard;
use tokio_util::sync::CancellationToken;

use crate::model::ContentId;

/// This server's requests, by upload. Among servers, the upload's record counts the turns.
#[derive(Default)]
pub(super) struct Turns(Mutex<HashMap<ContentId, Queue>>);

#[derive(Default)]
struct Queue {
    lock: Arc<tokio::sync::Mutex<()>>,
    last: Arc<Notice>,
}

#[derive(Default)]
struct Notice {
    given: CancellationToken,
    may_keep: AtomicBool,
}

pub(super) struct Turn {
    notice: Arc<Notice>,
    _held: OwnedMutexGuard<()>,
}

impl Turns {
    /// Tells the request before this one to stop, and waits until it has. With `may_keep`, it commits what it has received.
    pub async fn take(&self, upload: ContentId, may_keep: bool) -> Turn {
        let (lock, notice) = {
            let mut queues = self.0.lock();
            queues.retain(|_, queue| Arc::strong_count(&queue.lock) > 1);
            let queue = queues.entry(upload).or_default();
            let earlier = std::mem::take(&mut queue.last);
            earlier.may_keep.store(may_keep, Ordering::SeqCst);
            earlier.given.cancel();
            (queue.lock.clone(), queue.last.clone())
        };
        Turn { notice, _held: lock.lock_owned().await }
    }
}

impl Turn {
    /// Waits for a newcomer, and returns whether what has been received may be kept.
    pub async fn ended(&self) -> bool {
        self.notice.given.cancelled().await;
        self.notice.may_keep.load(Ordering::SeqCst)
    }
}
