//! How much memory the process may use, and how much of that is left for connections and requests.

use std::fs::read_to_string;
use std::path::Path;

use super::MIB;

/// For a process that has none.
pub(super) const ASSUMED_LIMIT: usize = 128 * MIB;
pub const SMALLEST_LIMIT: usize = 32 * MIB;
/// The program, its threads, the catalog's caches, the log's backlog and the buffers that are never given up.
pub(super) const PROGRAM: usize = 43 * MIB;

pub fn container_limit() -> Option<usize> {
    cgroup_limit(Path::new("/sys/fs/cgroup"), &read_to_string("/proc/self/cgroup").ok()?)
}

/// Of each byte beyond the assumed limit half is kept back, for the allocator's waste and the kernel's buffers.
pub(super) fn budget_within(limit: usize) -> usize {
    let kept_back = limit.saturating_sub(ASSUMED_LIMIT) / 2;
    limit.saturating_sub(PROGRAM + kept_back).max(SMALLEST_LIMIT / 2)
}

/// The lowest limit from the process's own group up. In a container the group's path may not exist, and the root is
/// the container's.
pub(super) fn cgroup_limit(root: &Path, groups: &str) -> Option<usize> {
    let limits_of = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(":/")?;
        let (top, file) = match controllers {
            "" => (root.to_owned(), "memory.max"),
            _ if controllers.split(',').any(|name| name == "memory") => (root.join("memory"), "memory.limit_in_bytes"),
            _ => return None,
        };
        let limit = |group: &Path| read_to_string(top.join(group).join(file)).ok()?.trim().parse::<usize>().ok();
        Path::new(group).ancestors().filter_map(limit).min()
    };
    // Version 1 writes "no limit" as a number near 2^63.
    groups.lines().filter_map(limits_of).min().filter(|limit| limit.checked_mul(4).is_some())
}
