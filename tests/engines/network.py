"""Hosts on one bridge, each in a network namespace of its own. None of them reaches anything else."""

import ctypes
import os
import signal
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path

from support.tools import clean_environment, run, tool, wait_for

# A namespace lasts as long as a shell that waits for its input to end, and so ends with the tests however they end.
WAIT = "read -r _"
NOBODY = "02:00:00:00:00:00"


@dataclass
class Host:
    address: str
    holder: subprocess.Popen[bytes]

    @property
    def wrapper(self) -> list[str]:
        """Goes before a command that is to run here."""
        return [tool("nsenter"), f"--target={self.holder.pid}", "--net"]

    def ip(self, *commands: str) -> None:
        subprocess.run([*self.wrapper, tool("ip"), "-batch", "-"], input="\n".join(commands), text=True, check=True)

    @contextmanager
    def unable_to_reach(self, address: str) -> Iterator[None]:
        """Its packets vanish without a word, since they go to a card that does not exist."""
        self.ip(f"neighbour replace {address} lladdr {NOBODY} dev eth0 nud permanent")
        try:
            yield
        finally:
            self.ip(f"neighbour delete {address} dev eth0")


@dataclass
class Network:
    switch: Host
    stack: ExitStack
    hosts: list[Host] = field(default_factory=list)

    def add_host(self) -> Host:
        number = len(self.hosts) + 2
        host = self.stack.enter_context(_host(f"192.0.2.{number}"))
        self.switch.ip(
            f"link add name port{number} type veth peer name eth0 netns {host.holder.pid}",
            f"link set port{number} master bridge0 up",
        )
        host.ip(f"address add {host.address}/24 dev eth0", "link set eth0 up")
        self.hosts.append(host)
        return host

    @contextmanager
    def partition(self, some: list[Host], others: list[Host]) -> Iterator[None]:
        with ExitStack() as cuts:
            for source, target in (*product(some, others), *product(others, some)):
                cuts.enter_context(source.unable_to_reach(target.address))
            yield

    @contextmanager
    def joined(self) -> Iterator[None]:
        """Puts this thread on the bridge, and with it the threads and processes that it starts meanwhile."""
        with open("/proc/thread-self/ns/net") as home, open(f"/proc/{self.switch.holder.pid}/ns/net") as switch:
            _enter(switch.fileno())
            try:
                yield
            finally:
                _enter(home.fileno())


class Machine:
    """A host's programs, which `script` starts in `directory`. They have mounts of their own, and die together."""

    def __init__(self, network: Network, directory: Path, script: str) -> None:
        self.network, self.host, self.directory, self.script = network, network.add_host(), directory, script
        directory.mkdir(exist_ok=True)
        self._process: subprocess.Popen[bytes] | None = None
        network.stack.callback(self._kill)

    def boot(self) -> None:
        apart = [tool("unshare"), "--mount-proc", "--pid", "--ipc", "--kill-child"]
        # Unlike sh, bash reaps the orphans that fall to it.
        command = [*self.host.wrapper, *apart, "bash", "-ec", f"{self.script}\ntouch booted; {WAIT}"]
        (self.directory / "booted").unlink(missing_ok=True)
        env = clean_environment() | {"ADDRESS": self.host.address}
        with (self.directory / "output").open("ab") as log:
            self._process = subprocess.Popen(
                command, cwd=self.directory, env=env, stdin=subprocess.PIPE, stdout=log, stderr=log
            )

    def wait_for_boot(self) -> None:
        def has_booted() -> bool:
            self.check()
            return (self.directory / "booted").exists()

        wait_for(f"{self.directory.name} to boot", has_booted, timeout=90)

    def check(self) -> None:
        assert self._process
        assert self._process.poll() is None, self.last_words()

    def last_words(self) -> str:
        return f"{self.directory.name}: {(self.directory / 'output').read_text()[-4000:]}"

    def run(self, *command: str) -> str:
        return run(tool("nsenter"), f"--target={self._first_pid()}", "--net", "--mount", "--pid", *command)

    @contextmanager
    def crashed(self) -> Iterator[None]:
        """Dies in silence, as when its power fails, and boots at the end. Its page cache survives."""
        with self.network.partition([self.host], [host for host in self.network.hosts if host != self.host]):
            self._kill()
            yield
        self.boot()

    def _first_pid(self) -> int:
        assert self._process
        return int(Path(f"/proc/{self._process.pid}/task/{self._process.pid}/children").read_text())

    def _kill(self) -> None:
        if self._process and self._process.poll() is None:
            os.kill(self._first_pid(), signal.SIGKILL)
            self._process.communicate()


@contextmanager
def network() -> Iterator[Network]:
    if os.geteuid() != 0:
        raise PermissionError("network namespaces need root")
    with _host("192.0.2.1") as switch, ExitStack() as stack:
        switch.ip("link add name bridge0 type bridge", f"address add {switch.address}/24 dev bridge0")
        switch.ip("link set bridge0 up")
        yield Network(switch, stack)


@contextmanager
def _host(address: str) -> Iterator[Host]:
    command = [tool("unshare"), "--net", "sh", "-ec", f"ip link set lo up; echo; {WAIT}"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout
        assert holder.stdout.readline(), "cannot make a network namespace"
        yield Host(address, holder)


def _enter(namespace: int) -> None:
    if ctypes.CDLL(None, use_errno=True).setns(namespace, 0) != 0:
        raise OSError(ctypes.get_errno(), "cannot enter a network namespace")
