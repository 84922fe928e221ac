"""A FUSE mount of a directory, which can hang, die or be taken away as a network volume's can."""

import signal
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from support.tools import run, tool, wait_for


class Mount:
    def __init__(self, directory: Path) -> None:
        self.source, self.root = directory / "source", directory / "mount"
        for path in (self.source, self.root):
            path.mkdir()
        self.mount()

    def mount(self) -> None:
        self._daemon = subprocess.Popen([tool("bindfs"), "-f", self.source, self.root])
        wait_for("the mount", self.root.is_mount)

    @contextmanager
    def hanging(self) -> Iterator[None]:
        self._daemon.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self._daemon.send_signal(signal.SIGCONT)

    def die(self) -> None:
        self._daemon.kill()
        self._daemon.wait()

    def remove(self) -> None:
        """Leaves the empty directory that was underneath."""
        self.die()
        if f" {self.root} " in Path("/proc/mounts").read_text():
            run(tool("umount"), "--lazy", self.root)
