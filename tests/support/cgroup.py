"""A memory limit of the kind a container has: past it, the kernel kills the process."""

import os
import re
import uuid
from pathlib import Path

ROOT = Path("/sys/fs/cgroup")


class MemoryLimit:
    def __init__(self, size: int) -> None:
        if os.geteuid() != 0:
            raise PermissionError("making a memory cgroup needs root")
        # Version 1 nests in our own group. Version 2 lets no group that has processes pass a controller down.
        own = re.search(r"^\d+:memory:/(.*)$", Path("/proc/self/cgroup").read_text(), re.MULTILINE)
        self.path = (ROOT / "memory" / own[1] if own else ROOT) / f"stowage-test-{uuid.uuid4().hex}"
        self.path.mkdir()
        limit, swap = ("memory.limit_in_bytes", "memory.swappiness") if own else ("memory.max", "memory.swap.max")
        (self.path / limit).write_text(str(size))
        if (self.path / swap).exists():
            (self.path / swap).write_text("0")
        # Version 1 counts sockets apart from the limit, and only once they have one of their own.
        if own:
            (self.path / "memory.kmem.tcp.limit_in_bytes").write_text(str(1 << 40))

    def peak_in_sockets(self) -> int | None:
        """The most that the kernel's socket buffers have held. None under version 2, where the limit covers them."""
        peak = self.path / "memory.kmem.tcp.max_usage_in_bytes"
        return int(peak.read_text()) if peak.exists() else None

    @property
    def wrapper(self) -> list[str]:
        """Goes before a command that is to run under the limit."""
        return ["sh", "-c", 'echo $$ >"$0" && exec "$@"', str(self.path / "cgroup.procs")]

    def remove(self) -> None:
        self.path.rmdir()
