"""A memory limit of the kind a container has: past it, the kernel kills the process."""

import multiprocessing
import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from multiprocessing.connection import Connection as Pipe
from pathlib import Path

ROOT = Path("/sys/fs/cgroup")


@dataclass
class Usage:
    """What the kernel cannot reclaim: the heap, its own structures and, of these bytes, those in sockets' buffers."""

    total: int = 0
    sockets: int = 0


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

    def usage(self) -> Usage:
        """As version 2 counts it, so that a test under version 1 can hold sockets to the limit too."""
        stat = {name: int(size) for name, size in map(str.split, (self.path / "memory.stat").read_text().splitlines())}
        if "sock" in stat:
            return Usage(stat["anon"] + stat["kernel"] + stat["sock"], stat["sock"])
        kernel, sockets = (int((self.path / f"memory.{of}.usage_in_bytes").read_text()) for of in ("kmem", "kmem.tcp"))
        return Usage(stat["rss"] + kernel + sockets, sockets)

    @contextmanager
    def peak(self) -> Iterator[Usage]:
        """Filled in when the block ends, from samples that another process takes every 20 ms."""
        peak, (pipe, theirs) = Usage(), multiprocessing.Pipe()
        sampler = multiprocessing.get_context("fork").Process(target=self._sample, args=(theirs,), daemon=True)
        sampler.start()
        try:
            yield peak
            pipe.send("stop")
            peak.total, peak.sockets = pipe.recv()
        finally:
            sampler.kill()
            sampler.join()

    def _sample(self, pipe: Pipe) -> None:
        samples = [self.usage()]
        while not pipe.poll(0.02):
            samples.append(self.usage())
        pipe.send((max(sample.total for sample in samples), max(sample.sockets for sample in samples)))

    @property
    def wrapper(self) -> list[str]:
        """Goes before a command that is to run under the limit."""
        return ["sh", "-c", 'echo $$ >"$0" && exec "$@"', str(self.path / "cgroup.procs")]

    def remove(self) -> None:
        self.path.rmdir()
