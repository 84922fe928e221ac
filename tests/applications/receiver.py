"""A webhook receiver that records what it is sent, and answers as a test tells it to."""

import contextlib
import json
import ssl
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from support.relay import serving
from support.server import Json, Server
from support.tools import wait_for


@dataclass(frozen=True)
class Delivery:
    target: str
    headers: dict[str, str]
    body: bytes
    time: float

    @property
    def event(self) -> Json:
        event: Json = json.loads(self.body)
        return event

    @property
    def summary(self) -> tuple[str, str]:
        """Such as `("created", "cat.png")`."""
        return self.event["type"].removeprefix("dev.stowage.object."), self.event["data"]["key"]


@dataclass
class Receiver:
    url: str = ""
    status: int | None = 204
    """None leaves requests unanswered."""
    unanswered_key: str | None = None
    location: str | None = None
    answer: bytes = b""
    deliveries: list[Delivery] = field(default_factory=list)

    def wait(self, count: int) -> list[Delivery]:
        wait_for(f"{count} deliveries", lambda: len(self.deliveries) >= count)
        return list(self.deliveries)


@contextlib.contextmanager
def receiving(tls: tuple[Path, Path] | None = None) -> Iterator[Receiver]:
    receiver, closed = Receiver(), threading.Event()

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def do_POST(self) -> None:
            body, status = self.rfile.read(int(self.headers.get("Content-Length", 0))), receiver.status
            delivery = Delivery(self.path, dict(self.headers), body, time.monotonic())
            receiver.deliveries.append(delivery)
            if status is None or (receiver.unanswered_key and delivery.summary[1] == receiver.unanswered_key):
                self.close_connection = closed.wait()
                return
            self.send_response_only(status)
            if receiver.location:
                self.send_header("Location", receiver.location)
            if receiver.answer:
                self.send_header("Content-Type", "application/json")
            self.send_header("Content-Length", str(len(receiver.answer)))
            self.end_headers()
            with contextlib.suppress(ConnectionError):
                self.wfile.write(receiver.answer)

        do_GET = do_POST

    class Listener(ThreadingHTTPServer):
        request_queue_size = 128

    with Listener(("127.0.0.1", 0), Handler) as listener:
        if tls:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(*tls)
            listener.socket = context.wrap_socket(listener.socket, server_side=True)
        receiver.url = f"{'https' if tls else 'http'}://127.0.0.1:{listener.server_port}/"
        with serving(listener):
            try:
                yield receiver
            finally:
                closed.set()


def backlogs(server: Server) -> dict[str, int]:
    """How many events of the bucket `photos` wait for each receiver."""
    return {entry["name"]: entry["pending"] for entry in server.usage("photos")["notifications"]}


def wait_delivered(server: Server) -> None:
    """Events are committed with their objects, so after this none is still to come."""
    wait_for("an empty backlog", lambda: not any(backlogs(server).values()))
