//! The threads that hash and write large bodies.
//!
//! A thread that wakes usually takes a core from whatever runs there, which gets a lone upload through soonest. In
//! a crowd of uploads it only interrupts the receiving of others, and a client on the same node. So a crowd's work
//! goes to threads under `SCHED_BATCH`, which keep their share of the CPU but wait their turn.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rustix::process::{getpriority_process, setpriority_process};
use thread_priority::{NormalThreadSchedulePolicy, ThreadPriority, ThreadPriorityOsValue, ThreadSchedulePolicy};
use tokio::runtime::{Builder, Runtime};
use tokio::task::{JoinHandle, spawn_blocking};

/// This many uploads are a crowd.
pub(super) const CROWD: usize = 3;
/// Short uploads overlap only now and then, so the threads stay patient this long after a crowd.
const AFTER_CROWD: Duration = Duration::from_secs(1);
/// They mostly wait for the disk.
const THREADS: usize = 64;

static UPLOADS: AtomicUsize = AtomicUsize::new(0);
static LAST_CROWD: Mutex<Option<Instant>> = Mutex::new(None);
/// Only its blocking threads are used.
static PATIENT: LazyLock<Runtime> = LazyLock::new(|| {
    let mut builder = Builder::new_current_thread();
    builder.thread_name("bulk").max_blocking_threads(THREADS).on_thread_start(become_patient);
    builder.build().expect("a runtime without drivers asks nothing of the system")
});

/// Counts one large, fast upload for as long as it lives.
pub(super) struct Underway(());

impl Underway {
    pub fn new() -> Self {
        UPLOADS.fetch_add(1, Ordering::Relaxed);
        Self(())
    }
}

impl Drop for Underway {
    fn drop(&mut self) {
        UPLOADS.fetch_sub(1, Ordering::Relaxed);
    }
}

pub(super) fn is_crowded() -> bool {
    UPLOADS.load(Ordering::Relaxed) >= CROWD
}

pub(super) fn spawn<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> JoinHandle<T> {
    if is_crowded() {
        *LAST_CROWD.lock() = Some(Instant::now());
    }
    let is_patient = LAST_CROWD.lock().is_some_and(|last| last.elapsed() < AFTER_CROWD);
    if is_patient { PATIENT.spawn_blocking(work) } else { spawn_blocking(work) }
}

fn become_patient() {
    let Ok(niceness) = getpriority_process(None) else { return };
    let policy = ThreadSchedulePolicy::Normal(NormalThreadSchedulePolicy::Batch);
    let priority = ThreadPriority::Os(ThreadPriorityOsValue::default());
    // A sandbox may refuse, which costs only speed. The library also sets a niceness, so ours is put back.
    let _ = thread_priority::set_thread_priority_and_policy(thread_priority::thread_native_id(), priority, policy);
    let _ = setpriority_process(None, niceness);
}
