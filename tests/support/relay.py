"""Servers that a test runs itself, and a network path that breaks for good after a number of bytes."""

import contextlib
import select
import socket
import socketserver
import threading
from collections.abc import Iterator


@contextlib.contextmanager
def serving(server: socketserver.BaseServer) -> Iterator[None]:
    """Answers on a thread of its own until the block ends."""
    threading.Thread(target=server.serve_forever, args=(0.02,)).start()
    try:
        yield
    finally:
        server.shutdown()


@contextlib.contextmanager
def listening(handler: type[socketserver.BaseRequestHandler]) -> Iterator[int]:
    """Yields a loopback port, each connection to which gets a thread."""
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), handler) as server:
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
