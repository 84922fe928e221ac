//! Keeps glibc's allocator from wasting a tight memory limit.
//!
//! It gives threads separate arenas, and what is freed in one cannot be used in another. Under a flood that adds a
//! quarter to the memory in use. Without unsafe code their number can only be set before the program starts.

use std::env;
use std::os::unix::process::CommandExt as _;
use std::process::Command;

use crate::budget::MIB;

const ARENAS: &str = "MALLOC_ARENA_MAX";
/// From here on there is room for the waste, and threads need not wait for each other to allocate.
const ROOMY: usize = 512 * MIB;

/// Starts this program again in the same process if it needs another setting. If that fails, it goes on as it is.
pub fn fit_to(memory_limit: usize) {
    if cfg!(target_env = "gnu")
        && memory_limit < ROOMY
        && env::var_os(ARENAS).is_none_or(|arenas| arenas != "1")
        && let Ok(program) = env::current_exe()
    {
        drop(Command::new(program).args(env::args_os().skip(1)).env(ARENAS, "1").exec());
    }
}
