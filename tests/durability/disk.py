"""A real ext4 file system on a loop device, which can be filled or lose its power."""

import contextlib
import fcntl
import os
import struct
import tempfile
from pathlib import Path

from support.digests import KIB, MIB
from support.tools import run, tool

SHUTDOWN = 0x8004587D
WITHOUT_FLUSHING_THE_LOG = 2


class Disk:
    def __init__(self, directory: Path, size: int, *mkfs_options: str) -> None:
        if os.geteuid() != 0:
            raise PermissionError("mounting a loop device needs root")
        self.image, self.root = directory / "ext4.img", directory / "volume"
        self.filler = self.root / "filler"
        self.root.mkdir()
        with self.image.open("wb") as image:
            image.truncate(size)
        run(tool("mkfs.ext4"), "-q", "-b", "4096", "-m", "0", *mkfs_options, self.image)
        self.mount()

    def mount(self, options: str = "rw") -> None:
        run(tool("mount"), "-o", f"loop,{options}", self.image, self.root)

    def unmount(self) -> None:
        run(tool("umount"), self.root)

    def remove(self) -> None:
        if self.root.is_mount():
            self.unmount()
        self.image.unlink()

    def cut_power(self) -> None:
        """Drops whatever has not reached the device. Killing a process would leave it in the page cache."""
        assert self.root.is_mount(), "this would stop the machine's own file system"
        descriptor = os.open(self.root, os.O_RDONLY)
        try:
            fcntl.ioctl(descriptor, SHUTDOWN, struct.pack("I", WITHOUT_FLUSHING_THE_LOG))
        finally:
            os.close(descriptor)

    def free(self) -> int:
        stats = os.statvfs(self.root)
        return stats.f_bavail * stats.f_frsize

    def fill(self) -> None:
        """Takes every free block, as another user of the volume might."""
        with self.filler.open("ab") as filler:
            for step in (MIB, 4 * KIB):
                with contextlib.suppress(OSError):
                    while True:
                        os.posix_fallocate(filler.fileno(), os.fstat(filler.fileno()).st_size, step)
        # The filler cannot take the last block if its fifth extent would need another to be listed in.
        with tempfile.NamedTemporaryFile(dir=self.root, delete=False) as last, contextlib.suppress(OSError):
            os.posix_fallocate(last.fileno(), 0, 4 * KIB)
