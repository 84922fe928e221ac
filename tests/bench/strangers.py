"""What tus and the type check cost."""

import os
import random
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial
from http.client import HTTPConnection

from bench import comparison
from bench.footprint import peak_memory_mib
from bench.load import GIB, MIB, TYPED
from bench.servers import stowage, stowage_server
from bench.signer import Signer
from support import tus

CHUNK = 8 * MIB
TUS_ROUNDS = 30
TYPE_ROUNDS = 100

Send = Callable[[HTTPConnection, Signer, list[bytes]], None]


def type_table() -> str:
    verifying = partial(stowage, limits={"verifyContentType": True})
    return comparison.table(verifying, stowage, "Rate with the type check", TYPED, TYPE_ROUNDS, 1)


def tus_tables() -> str:
    """One client sends the same chunks either way, over one connection."""
    chunks = [os.urandom(CHUNK) for _ in range(GIB // CHUNK)]

    def ratio() -> float:
        seconds = {send: _upload(send, chunks)[0] for send in random.sample([_by_put, _by_tus], 2)}
        return seconds[_by_put] / seconds[_by_tus]

    lines = ["| Workload | Rate of tus against one PUT | 95% interval |", "|---|--:|--:|"]
    lines += [comparison.row("1 GiB in chunks of 8 MiB", [ratio() for _ in range(TUS_ROUNDS)]), ""]
    lines += ["| One tus upload | Peak resident memory |", "|---|--:|"]
    for count in (16, 128, 1024):
        lines.append(f"| {count * CHUNK // MIB} MiB | {_upload(_by_tus, chunks[:1] * count)[1]:.1f} MiB |")
    return "\n".join(lines)


def _upload(send: Send, chunks: list[bytes]) -> tuple[float, float]:
    """The seconds that it takes, and the server's peak memory."""
    with stowage_server() as server, closing(HTTPConnection("127.0.0.1", server.port)) as connection:
        signer = Signer(server.port)
        os.sync()
        started = time.monotonic()
        send(connection, signer, chunks)
        figures = time.monotonic() - started, peak_memory_mib(server)
        connection.request("GET", signer.path("GET", "key"))
        stored = connection.getresponse()
        assert all(stored.read(CHUNK) == chunk for chunk in chunks), "the object reads back differently"
        return figures


def _by_put(connection: HTTPConnection, signer: Signer, chunks: list[bytes]) -> None:
    connection.request("PUT", signer.path("PUT", "key"), chunks, {"Content-Length": str(len(chunks) * CHUNK)})
    _answer(connection, 200)


def _by_tus(connection: HTTPConnection, signer: Signer, chunks: list[bytes]) -> None:
    metadata = tus.metadata([*signer.form().items(), ("key", "key")])
    headers = tus.VERSION | {"Upload-Length": str(len(chunks) * CHUNK), "Upload-Metadata": metadata}
    connection.request("POST", f"/{signer.bucket}", b"", headers)
    url = _answer(connection, 201)["Location"].removeprefix(f"http://{signer.host}")
    for index, chunk in enumerate(chunks):
        connection.request("PATCH", url, chunk, tus.VERSION | tus.BYTES | {"Upload-Offset": str(index * CHUNK)})
        _answer(connection, 204)


def _answer(connection: HTTPConnection, status: int) -> dict[str, str]:
    response = connection.getresponse()
    body = response.read()
    assert response.status == status, body
    return dict(response.headers.items())
