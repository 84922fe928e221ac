"""A GlusterFS volume with a copy on each of two machines."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from engines.mount import Mount, mounted
from engines.network import Host, Machine, Network
from support.tools import tool, wait_for

PING_TIMEOUT = 3
"""How many seconds a mount waits for a silent server. The default of 42 would only make the trials longer."""

_BOOT = """
    mkdir -p state logs
    mount --bind state /var/lib/glusterd
    mount --bind logs /var/log/glusterfs
    mount -t tmpfs none /run
    glusterd"""


class Gluster:
    def __init__(self, network: Network, directory: Path) -> None:
        tool("glusterd")
        self.servers = [Machine(network, directory / f"storage{number}", _BOOT) for number in (1, 2)]
        for server in self.servers:
            server.boot()
        for server in self.servers:
            server.wait_for_boot()
        self._command("peer", "probe", self.servers[1].host.address)
        wait_for("the peer", lambda: "Peer in Cluster (Connected)" in self._command("peer", "status"))
        bricks = (f"{server.host.address}:{server.directory}/brick" for server in self.servers)
        self._command("volume", "create", "files", "replica", "2", *bricks, "force")
        self._command("volume", "set", "files", "network.ping-timeout", str(PING_TIMEOUT))
        self._command("volume", "start", "files")

    @contextmanager
    def mount(self, host: Host, path: Path) -> Iterator[Mount]:
        """With the default options, as `mount -t glusterfs` gives them."""
        command = [tool("glusterfs"), "--no-daemon", "--volfile-id=files", "--log-file=/dev/stderr"]
        command += (f"--volfile-server={server.host.address}" for server in self.servers)
        with mounted(host, command, path) as mount:
            self.wait_for_both_copies(mount)
            yield mount

    @staticmethod
    def wait_for_both_copies(mount: Mount) -> None:
        def reaches_both() -> bool:
            with suppress(OSError):
                state = (mount.path / ".meta/graphs/active/files-replicate-0/private").read_text()
                return re.findall(r"\bchild_up\[\d\] = (\d)", state) == ["1", "1"]
            return False

        wait_for(f"{mount.path} to reach both copies", reaches_both, timeout=120)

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
