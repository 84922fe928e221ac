"""A network path that takes its time, for a kernel that may lack `netem`."""

import queue
import socket
import socketserver
import statistics
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from support.relay import listening


@contextmanager
def distant(port: int, delay: float) -> Iterator[int]:
    """Yields a loopback port that leads to `port`. What is sent there arrives `delay` seconds later."""

    class Relay(socketserver.BaseRequestHandler):
        def handle(self) -> None:
            under_way = queue.SimpleQueue[tuple[float, bytes]]()

            def deliver() -> None:
                with suppress(OSError):
                    for due, chunk in iter(under_way.get, (0, b"")):
                        time.sleep(max(0, due - time.monotonic()))
                        far.sendall(chunk)

            def answer() -> None:
                with suppress(OSError):
                    while chunk := far.recv(1 << 18):
                        self.request.sendall(chunk)

            with socket.create_connection(("127.0.0.1", port)) as far, suppress(OSError):
                for end, work in ((far, deliver), (self.request, answer)):
                    end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=work, daemon=True).start()
                while chunk := self.request.recv(1 << 18):
                    under_way.put((time.monotonic() + delay, chunk))
                far.shutdown(socket.SHUT_RDWR)
            under_way.put((0, b""))

    with listening(Relay) as relay:
        yield relay


def delay_for(round_trip: float) -> float:
    """The delay with which a round trip takes so many seconds. The relay adds some time of its own."""

    class Echo(socketserver.BaseRequestHandler):
        def handle(self) -> None:
            while byte := self.request.recv(1):
                self.request.sendall(byte)

    def once() -> float:
        started = time.monotonic()
        client.sendall(b"?")
        client.recv(1)
        return time.monotonic() - started

    with (
        listening(Echo) as echo,
        distant(echo, round_trip) as port,
        socket.create_connection(("127.0.0.1", port)) as client,
    ):
        return 2 * round_trip - statistics.median(once() for _ in range(1000))
