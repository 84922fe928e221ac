"""A network path to PostgreSQL that can lead elsewhere, or fail at the worst moment: around one COMMIT."""

import contextlib
import select
import socket
import socketserver
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal
from urllib.parse import urlsplit

from support.relay import listening

Fault = Literal["unsent", "unanswered", "late", "stalled", "torn"]
"""The COMMIT never arrives; arrives, but its answer does not; arrives after `release`, when the client has long been
cut off; or is held until `release` with both ends still connected. Or the statement before it arrives only in part."""

COMMIT = b"COMMIT\0"
SYNC = b"S\0\0\0\4"


@dataclass
class DatabaseRelay:
    port: int
    """Where new connections go."""
    own_port: int = 0
    url: str = ""
    marker: bytes | None = None
    fault: Fault = "unsent"
    round_trips: int = 0
    struck: threading.Event = field(default_factory=threading.Event)
    release: threading.Event = field(default_factory=threading.Event)

    def arm(self, fault: Fault, marker: str) -> None:
        """Breaks the next writing transaction that mentions `marker`."""
        self.fault, self.marker = fault, marker.encode()

    def carry(self, client: socket.socket, database: socket.socket) -> None:
        transaction, answered = b"", True
        while True:
            source = select.select([client, database], [], [])[0][0]
            if not (chunk := source.recv(1 << 20)):
                return
            if source is database:
                client.sendall(chunk)
                answered = True
                continue
            self.round_trips, answered = self.round_trips + answered, False
            transaction += chunk
            if COMMIT in chunk:
                if self.marker and self.marker in transaction and b"advisory_xact_lock" in transaction:
                    self.marker = None
                    return self._strike(client, database, chunk)
                transaction = b""
            database.sendall(chunk)

    def _strike(self, client: socket.socket, database: socket.socket, commit: bytes) -> None:
        self.struck.set()
        if self.fault == "torn":
            database.sendall(commit[: commit.rindex(SYNC)])
            self.release.wait()
            return
        if self.fault == "late":
            client.shutdown(socket.SHUT_RDWR)
        if self.fault in ("late", "stalled"):
            self.release.wait()
        if self.fault != "unsent":
            database.sendall(commit)
            answers = b""
            while COMMIT not in answers and (chunk := database.recv(1 << 20)):
                answers += chunk


@contextlib.contextmanager
def database_relay(url: str, address: str = "127.0.0.1") -> Iterator[DatabaseRelay]:
    relay = DatabaseRelay(urlsplit(url).port or 0)

    class Handler(socketserver.BaseRequestHandler):
        def handle(self) -> None:
            with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", relay.port)) as database:
                for end in (self.request, database):
                    end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                relay.carry(self.request, database)

    with listening(Handler, address) as relay.own_port:
        relay.url = url.replace(f"127.0.0.1:{relay.port}/", f"{address}:{relay.own_port}/")
        try:
            yield relay
        finally:
            relay.release.set()
