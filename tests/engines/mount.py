"""A FUSE mount with caches of its own. Its client joins only its host's network, so any process can use the mount."""

import os
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from engines.network import Host
from support.tools import run, tool, wait_for


@dataclass
class Mount:
    path: Path
    client: subprocess.Popen[bytes]

    def kill(self) -> None:
        """Leaves the mount in place, where every call now fails with ENOTCONN."""
        self.client.kill()
        self.client.wait()

    def takes_a_file(self) -> bool:
        file = self.path / f"probe-{os.urandom(8).hex()}"
        with suppress(OSError):
            with file.open("wb", buffering=0) as probe:
                probe.write(b"probe")
                os.fdatasync(probe)
            file.unlink()
            return True
        return False


@contextmanager
def mounted(host: Host, command: list[str], path: Path) -> Iterator[Mount]:
    """`command` stays in the foreground, and takes the path as its last word."""
    path.mkdir()
    log = path.with_suffix(".log")
    with log.open("wb") as output:
        mount = Mount(path, subprocess.Popen([*host.wrapper, *command, path], stdout=output, stderr=output))

    def is_there() -> bool:
        assert mount.client.poll() is None, log.read_text()
        return path.is_mount()

    with ExitStack() as undo:
        undo.callback(mount.kill)
        wait_for(f"the mount at {path}", is_there, timeout=60)
        undo.callback(run, tool("umount"), "--lazy", "--no-canonicalize", path)
        yield mount
