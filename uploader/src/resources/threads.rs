//! Runtimes, and pools of threads for work that blocks.

use std::io;
use std::ops::Deref;

use tokio::runtime::{Builder, Runtime};

/// The most threads in a pool that works on files. They mostly wait for the disk.
pub(super) const FILE_THREADS: usize = 64;

/// The runtime that a server runs on.
pub fn main_runtime() -> io::Result<Runtime> {
    Builder::new_multi_thread().max_blocking_threads(FILE_THREADS).enable_all().build()
}

/// A further runtime. Unlike a plain one it may be dropped on an async thread, since that does not wait for its work.
pub struct SideRuntime(Option<Runtime>);

impl SideRuntime {
    pub fn build(builder: &mut Builder) -> io::Result<Self> {
        Ok(Self(Some(builder.build()?)))
    }

    pub fn like_main() -> io::Result<Self> {
        Ok(Self(Some(main_runtime()?)))
    }

    /// Only for `spawn_blocking`. The threads are started as they are needed, and each begins with `on_start`.
    pub fn pool(name: &str, threads: usize, on_start: fn()) -> io::Result<Self> {
        Self::build(
            Builder::new_current_thread().thread_name(name).max_blocking_threads(threads).on_thread_start(on_start),
        )
    }
}

impl Deref for SideRuntime {
    type Target = Runtime;

    fn deref(&self) -> &Runtime {
        self.0.as_ref().expect("the runtime is taken only on drop")
    }
}

impl Drop for SideRuntime {
    fn drop(&mut self) {
        if let Some(runtime) = self.0.take() {
            runtime.shutdown_background();
        }
    }
}
