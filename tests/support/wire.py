"""HTTP/1.1 over a bare socket, so that a test decides every byte and when it is sent."""

import contextlib
import io
import socket
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self
from urllib.parse import quote
from xml.etree import ElementTree

Pairs = list[tuple[str, str]]


@dataclass
class Request:
    method: str
    path: str
    """Already percent-encoded."""
    query: Pairs = field(default_factory=list)
    headers: Pairs = field(default_factory=list)
    body: bytes = b""
    after_empty: str = ""
    """What follows the name of a parameter that has no value."""

    @property
    def target(self) -> str:
        pairs = (quote(n, safe="") + (f"={quote(v, safe='')}" if v else self.after_empty) for n, v in self.query)
        query = "&".join(pairs)
        return f"{self.path}?{query}" if query else self.path

    def header(self, name: str) -> str:
        return ",".join(value.strip() for n, value in self.headers if n.lower() == name.lower())

    def set_header(self, name: str, value: str | None) -> Self:
        """Replaces a header, or with None removes it."""
        self.headers = [(n, v) for n, v in self.headers if n.lower() != name.lower()]
        if value is not None:
            self.headers.append((name, value))
        return self

    def set_parameter(self, name: str, value: str | None) -> Self:
        self.query = [(n, v) for n, v in self.query if n != name] + ([] if value is None else [(name, value)])
        return self

    def with_equals(self) -> Self:
        """Writes a parameter that has no value as `name=`, not `name`."""
        self.after_empty = "="
        return self

    def chunked(self, size: int = 7001, trailer: str = "") -> Self:
        """Moves the body into HTTP chunks and drops its length."""
        self.body = in_chunks(self.body, size, trailer)
        return self.set_header("Content-Length", None).set_header("Transfer-Encoding", "chunked")

    def head(self) -> bytes:
        lines = [f"{self.method} {self.target} HTTP/1.1", *(f"{name}: {value}" for name, value in self.headers)]
        return ("\r\n".join(lines) + "\r\n\r\n").encode()


@dataclass
class Response:
    status: int
    headers: dict[str, str]
    """Names are lower-case, and repeats are joined with commas."""
    body: bytes
    prefix: str = "x-obs-"
    """What `x-*-` stands for when a header is looked up."""
    names: list[str] = field(default_factory=list)
    """The headers' names as the server spelled them."""

    def header(self, name: str) -> str | None:
        return self.headers.get(name.lower().replace("x-*-", self.prefix))

    def __getitem__(self, name: str) -> str:
        value = self.header(name)
        assert value is not None, f"no {name} in {self}"
        return value

    def __repr__(self) -> str:
        return f"<{self.status} {self.body[:600]!r} {self.headers}>"

    def ok(self, status: int | None = None) -> Self:
        """Asserts this status, or else any 2xx."""
        assert self.status == status if status else 200 <= self.status < 300, f"expected {status or '2xx'}: {self}"
        return self

    @property
    def xml(self) -> ElementTree.Element:
        """The body, with namespaces taken off the element names."""
        root = ElementTree.fromstring(self.body)
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2]
        return root

    def text(self, path: str) -> str | None:
        return self.xml.findtext(path)

    def texts(self, path: str) -> list[str]:
        return [element.text or "" for element in self.xml.findall(path)]

    @property
    def code(self) -> str | None:
        """The error code: from the body, or from a header where there is none."""
        if self.status < 400:
            return None
        return (self.text("Code") or self.text("Error/Code")) if self.body else self.header("x-*-error-code")


class Connection:
    def __init__(
        self, port: int, certificate: Path | None = None, prefix: str = "x-obs-", host: str = "127.0.0.1"
    ) -> None:
        self.socket = socket.create_connection((host, port), timeout=60)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if certificate:
            context = ssl.create_default_context(cafile=certificate)
            self.socket = context.wrap_socket(self.socket, server_hostname="localhost")
        self._reader: io.BufferedReader = self.socket.makefile("rb")
        self._prefix = prefix

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._reader.close()
        self.socket.close()

    def write(self, data: bytes) -> None:
        self.socket.sendall(data)

    def finish_writing(self) -> None:
        self.socket.shutdown(socket.SHUT_WR)

    def offer(self, data: bytes) -> None:
        """Writes to a server that may refuse, and stop reading, before all is sent. Its answer still counts."""
        with contextlib.suppress(BrokenPipeError, ConnectionResetError):
            self.write(data)

    def exchange(self, request: Request) -> Response:
        self.offer(request.head() + request.body)
        while (response := self.read(request.method)).status == 100:
            pass
        return response

    def read(self, method: str = "GET") -> Response:
        """The next response, `100 Continue` included. One that is cut short raises ConnectionError."""
        status = int(self._line().split()[1])
        headers: dict[str, str] = {}
        names = []
        while line := self._line():
            name, _, value = line.partition(":")
            names.append(name)
            name, value = name.lower(), value.strip(" \t")
            headers[name] = f"{headers[name]},{value}" if name in headers else value
        has_body = method != "HEAD" and status not in (100, 204, 304)
        return Response(status, headers, self._body(headers) if has_body else b"", self._prefix, names)

    def _body(self, headers: dict[str, str]) -> bytes:
        if "content-length" in headers:
            return self._exactly(int(headers["content-length"]))
        if headers.get("transfer-encoding") != "chunked":
            return self._reader.read()
        pieces = []
        while size := int(self._line(), 16):
            pieces.append(self._exactly(size + 2)[:-2])
        self._line()
        return b"".join(pieces)

    def _line(self) -> str:
        line = self._reader.readline()
        if not line.endswith(b"\r\n"):
            raise ConnectionError("the server closed the connection")
        return line[:-2].decode(errors="surrogateescape")

    def _exactly(self, size: int) -> bytes:
        data = self._reader.read(size)
        if len(data) < size:
            raise ConnectionError(f"the body ended after {len(data)} of {size} bytes")
        return data


def split(data: bytes, size: int) -> list[bytes]:
    return [data[start : start + size] for start in range(0, len(data), size)]


def in_chunks(data: bytes, size: int = 7001, trailer: str = "") -> bytes:
    """HTTP's chunk framing, which is also `aws-chunked` without signatures. `trailer` is one `name:value`."""
    chunks = b"".join(b"%x\r\n%s\r\n" % (len(piece), piece) for piece in split(data, size))
    return chunks + b"0\r\n" + (f"{trailer}\r\n".encode() if trailer else b"") + b"\r\n"
