"""A network path to a server that breaks for good after a number of bytes."""

import contextlib
import select
import socket
import socketserver
import threading
from collections.abc import Iterator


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

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as relay:
        relay.daemon_threads = True
        threading.Thread(target=relay.serve_forever, args=(0.02,)).start()
        try:
            yield relay.server_address[1]
        finally:
            relay.shutdown()
