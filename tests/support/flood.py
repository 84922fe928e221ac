"""Keeps thousands of loopback connections busy with one request each, from a process of its own."""

import multiprocessing
import os
import resource
import select
import socket
import struct
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from multiprocessing.connection import Connection as Pipe
from typing import Self

LONGEST = 300
"""Seconds after which a flood ends by itself."""


@dataclass(frozen=True)
class Load:
    """What each connection sends. Once it is answered or closed, a new connection takes its place."""

    message: bytes
    reads: bool = True
    """Otherwise a successful answer is left unread, and the connection stays."""


class Flood:
    """The loads share the connections equally. `outcomes` counts the statuses, and "closed" for none."""

    def __init__(self, port: int, loads: Sequence[Load], connections: int) -> None:
        self._pipe, theirs = multiprocessing.Pipe()
        self._process = multiprocessing.get_context("fork").Process(
            target=_run, args=(port, [loads[n % len(loads)] for n in range(connections)], theirs), daemon=True
        )
        self.outcomes: Counter[str] = Counter()

    def __enter__(self) -> Self:
        """Returns once every connection has been opened."""
        self._process.start()
        assert self._pipe.poll(LONGEST), "the flood did not begin"
        self._pipe.recv()
        return self

    def __exit__(self, *_: object) -> None:
        self._pipe.send("stop")
        if self._pipe.poll(30):
            self.outcomes = self._pipe.recv()
        self._process.kill()
        self._process.join()


@dataclass
class _Client:
    socket: socket.socket
    load: Load
    sent: int = 0


def _run(port: int, loads: list[Load], pipe: Pipe) -> None:
    # A real flood comes from other machines, and takes no processor from the server or its other clients.
    os.nice(10)
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    poller, outcomes = select.epoll(), Counter[str]()
    clients: dict[int, _Client] = {}

    def connect(load: Load) -> None:
        opened = socket.socket(type=socket.SOCK_STREAM | socket.SOCK_NONBLOCK)
        # Small buffers spare this machine's memory, and a reset leaves no port waiting.
        opened.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 16 * 1024)
        opened.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 128 * 1024)
        opened.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        opened.connect_ex(("127.0.0.1", port))
        clients[opened.fileno()] = _Client(opened, load)
        poller.register(opened, select.EPOLLIN | select.EPOLLOUT)

    def step(client: _Client, events: int) -> str | None:
        """Returns the outcome once the connection is done with."""
        if events & ~select.EPOLLOUT:
            status = client.socket.recv(12)[9:].decode(errors="replace") or "closed"
            if client.load.reads or status != "200":
                return status
            outcomes[status] += 1
            poller.modify(client.socket, 0)
            return None
        client.sent += client.socket.send(memoryview(client.load.message)[client.sent :])
        if client.sent == len(client.load.message):
            poller.modify(client.socket, select.EPOLLIN)
        return None

    for load in loads:
        connect(load)
    pipe.send("begun")
    deadline = time.monotonic() + LONGEST
    while not pipe.poll() and time.monotonic() < deadline:
        for descriptor, events in poller.poll(0.05, 256):
            client = clients[descriptor]
            try:
                outcome = step(client, events)
            except OSError:
                outcome = "closed"
            if outcome:
                outcomes[outcome] += 1
                clients.pop(descriptor).socket.close()
                connect(client.load)
    pipe.send(outcomes)
