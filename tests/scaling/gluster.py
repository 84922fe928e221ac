"""A replicated GlusterFS volume from Debian's packages, and FUSE mounts of it, each with caches of its own.

The servers live in namespaces of their own, so they reach no network, keep their state in one directory and end
together. A mount's client joins only their network, so any process can use the mount.
"""

import os
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from support.tools import run, tool, wait_for

ADDRESS = "192.0.2.1"
"""GlusterFS refuses 127.0.0.1."""

_SERVE = f"""
    ip link set lo up
    ip address add {ADDRESS}/32 dev lo
    mkdir state logs run
    mount --bind state /var/lib/glusterd
    mount --bind logs /var/log/glusterfs
    mount --bind run /run
    glusterd
    gluster --mode=script volume create files replica 2 "{ADDRESS}:$PWD/brick1" "{ADDRESS}:$PWD/brick2" force
    gluster --mode=script volume start files
    touch started
    # The namespace ends with this shell, and so with the tests however they end.
    read -r _"""


@dataclass
class Mount:
    path: Path
    client: subprocess.Popen[bytes]

    def kill(self) -> None:
        """Leaves the mount in place, where every call now fails with ENOTCONN."""
        self.client.kill()
        self.client.wait()


@dataclass
class Gluster:
    directory: Path
    holder: subprocess.Popen[bytes]

    @contextmanager
    def mount(self, path: Path) -> Iterator[Mount]:
        """With the default options, as `mount -t glusterfs` gives them."""
        path.mkdir()
        log = path.with_suffix(".log")
        command = [tool("nsenter"), f"--target={self.holder.pid}", "--net", tool("glusterfs"), "--no-daemon"]
        command += [f"--volfile-server={ADDRESS}", "--volfile-id=files", f"--log-file={log}", str(path)]
        mount = Mount(path, subprocess.Popen(command))

        def mounted() -> bool:
            assert mount.client.poll() is None, log.read_text()
            return path.is_mount()

        with ExitStack() as undo:
            undo.callback(mount.kill)
            wait_for("the GlusterFS mount", mounted, timeout=60)
            undo.callback(run, tool("umount"), "--lazy", "--no-canonicalize", path)
            yield mount


@contextmanager
def gluster(directory: Path) -> Iterator[Gluster]:
    if os.geteuid() != 0:
        raise PermissionError("GlusterFS needs root")
    tool("glusterd")
    output = directory / "output"
    command = [tool("unshare"), "--net", "--mount-proc", "--pid", "--kill-child", "sh", "-ec", _SERVE]
    with (
        output.open("wb") as log,
        subprocess.Popen(command, cwd=directory, stdin=subprocess.PIPE, stdout=log, stderr=log) as holder,
    ):

        def started() -> bool:
            assert holder.poll() is None, output.read_text()
            return (directory / "started").exists()

        wait_for("GlusterFS to start", started, timeout=90)
        yield Gluster(directory, holder)
