"""A GlusterFS volume with a copy on each of two machines, and FUSE mounts of it, each with caches of its own.

A mount's client joins only its host's network, so any process can use the mount.
"""

import os
import re
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from engines.network import Host, Machine, Network
from support.tools import run, tool, wait_for

PING_TIMEOUT = 3
"""How many seconds a mount waits for a silent server. The default of 42 would only make the trials longer."""

_BOOT = """
    mkdir -p state logs
    mount --bind state /var/lib/glusterd
    mount --bind logs /var/log/glusterfs
    mount -t tmpfs none /run
    glusterd
    touch started"""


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

    def reaches_both_copies(self) -> bool:
        with suppress(OSError):
            state = (self.path / ".meta/graphs/active/files-replicate-0/private").read_text()
            return re.findall(r"\bchild_up\[\d\] = (\d)", state) == ["1", "1"]
        return False


class Gluster:
    def __init__(self, network: Network, directory: Path) -> None:
        tool("glusterd")
        self.servers = [Machine(network, directory / f"storage{number}", _BOOT) for number in (1, 2)]
        for server in self.servers:
            server.boot()
        for server in self.servers:
            self._wait_for_boot(server)
        self._command("peer", "probe", self.servers[1].host.address)
        wait_for("the peer", lambda: "Peer in Cluster (Connected)" in self._command("peer", "status"))
        bricks = (f"{server.host.address}:{server.directory}/brick" for server in self.servers)
        self._command("volume", "create", "files", "replica", "2", *bricks, "force")
        self._command("volume", "set", "files", "network.ping-timeout", str(PING_TIMEOUT))
        self._command("volume", "start", "files")

    @contextmanager
    def mount(self, host: Host, path: Path) -> Iterator[Mount]:
        """With the default options, as `mount -t glusterfs` gives them."""
        path.mkdir()
        log = path.with_suffix(".log")
        command = [*host.wrapper, tool("glusterfs"), "--no-daemon", "--volfile-id=files", f"--log-file={log}"]
        command += [*(f"--volfile-server={server.host.address}" for server in self.servers), str(path)]
        mount = Mount(path, subprocess.Popen(command))

        def mounted() -> bool:
            assert mount.client.poll() is None, log.read_text()
            return path.is_mount()

        with ExitStack() as undo:
            undo.callback(mount.kill)
            wait_for("the GlusterFS mount", mounted, timeout=60)
            undo.callback(run, tool("umount"), "--lazy", "--no-canonicalize", path)
            wait_for("both copies", mount.reaches_both_copies, timeout=60)
            yield mount

    def wait_until_healed(self) -> None:
        """Until each copy has all that the other has."""
        report = ""

        def healed() -> bool:
            nonlocal report
            # Either command fails while a server is starting.
            with suppress(AssertionError):
                self._command("volume", "heal", "files")
                report = self._command("volume", "heal", "files", "info")
            return report.count("Number of entries: 0") == len(self.servers)

        try:
            wait_for("GlusterFS to heal", healed, timeout=180)
        except TimeoutError as error:
            raise TimeoutError(f"{error}:\n{report}") from None

    def _command(self, *words: str) -> str:
        return self.servers[0].run(tool("gluster"), "--mode=script", *words)

    @staticmethod
    def _wait_for_boot(server: Machine) -> None:
        def started() -> bool:
            server.check()
            return (server.directory / "started").exists()

        wait_for("GlusterFS to start", started, timeout=90)
