"""A way to the destination on which chosen requests do not get through."""

import contextlib
import select
import socket
import socketserver
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from support.relay import listening


@dataclass
class Gate:
    endpoint: str = ""
    refuses: Callable[[str], bool] = lambda _: False
    """Is asked of each request line. The connection is closed in place of passing the request on."""
    swallows: Callable[[str], bool] = lambda _: False
    """The request is passed on, and the connection is closed in place of its answer."""
    seen: list[str] = field(default_factory=list)


@contextlib.contextmanager
def gate_to(port: int) -> Iterator[Gate]:
    gate = Gate()

    class Relay(socketserver.BaseRequestHandler):
        def handle(self) -> None:
            line = ""
            with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)) as upstream:
                while chunk := (source := select.select([self.request, upstream], [], [])[0][0]).recv(1 << 18):
                    if source is upstream:
                        if gate.swallows(line):
                            return
                        self.request.sendall(chunk)
                        continue
                    if chunk.startswith((b"GET /", b"PUT /", b"HEAD /", b"DELETE /")):
                        gate.seen.append(line := chunk.partition(b" HTTP/")[0].decode())
                        if gate.refuses(line):
                            return
                    upstream.sendall(chunk)

    with listening(Relay) as relay:
        gate.endpoint = f"http://127.0.0.1:{relay}"
        yield gate
