"""Servers that a test runs itself, and network paths that break."""

import contextlib
import math
import select
import socket
import socketserver
import threading
from collections.abc import Iterator
from dataclasses import dataclass

from support.tools import wait_for


@contextlib.contextmanager
def serving(server: socketserver.BaseServer) -> Iterator[None]:
    """Answers on a thread of its own until the block ends."""
    threading.Thread(target=server.serve_forever, args=(0.02,)).start()
    try:
        yield
    finally:
        server.shutdown()


@contextlib.contextmanager
def listening(handler: type[socketserver.BaseRequestHandler], address: str = "127.0.0.1") -> Iterator[int]:
    """Yields a port, each connection to which gets a thread."""
    with socketserver.ThreadingTCPServer((address, 0), handler) as server:
        server.daemon_threads = True
        with serving(server):
            yield server.server_address[1]


@contextlib.contextmanager
def breaking_relay(port: int, budget: int) -> Iterator[int]:
    """Yields a loopback port that leads to `port` until clients have sent `budget` bytes through it."""

    class Relay(socketserver.BaseRequestHandler):
        def handle(self) -> None:
            nonlocal budget
            with socket.create_connection(("127.0.0.1", port)) as upstream, contextlib.suppress(ConnectionError):
                while budget > 0:
                    source = select.select([self.request, upstream], [], [])[0][0]
                    if not (chunk := source.recv(16384)):
                        return
                    if source is upstream:
                        self.request.sendall(chunk)
                    else:
                        upstream.sendall(chunk)
                        budget -= len(chunk)

    with listening(Relay) as relay:
        yield relay


@dataclass
class Route:
    """A network path to a server, on which a test can wait and cut."""

    port: int = 0
    sent: int = 0
    """The bytes that clients have sent on it."""
    gate: float = math.inf
    """Once so many have passed, no more do."""
    cuts: int = 0

    def run_to(self, sent: int) -> None:
        self.gate = sent
        wait_for(f"{sent} bytes", lambda: self.sent >= sent, timeout=120)

    def cut(self) -> None:
        """Ends the connections that are open."""
        self.cuts += 1


@contextlib.contextmanager
def route_to(port: int, gate: float) -> Iterator[Route]:
    route = Route(gate=gate)

    class Relay(socketserver.BaseRequestHandler):
        def handle(self) -> None:
            cuts = route.cuts
            with contextlib.suppress(ConnectionError), socket.create_connection(("127.0.0.1", port)) as upstream:
                while cuts == route.cuts:
                    sources = [upstream, self.request] if route.sent < route.gate else [upstream]
                    for source in select.select(sources, [], [], 0.02)[0]:
                        if not (chunk := source.recv(1 << 16)):
                            return
                        (self.request if source is upstream else upstream).sendall(chunk)
                        route.sent += len(chunk) * (source is not upstream)

    with listening(Relay) as route.port:
        try:
            yield route
        finally:
            route.cut()
