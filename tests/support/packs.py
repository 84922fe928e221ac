"""Gets a server on SQLite to write bodies into packs, which it does only under load."""

import json
import sqlite3
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from support.client import Client, Fields
from support.digests import KIB, data
from support.operations import race
from support.server import Server
from support.tools import wait_for

CROWD = "crowd"
"""The bucket that takes the load."""


@dataclass(frozen=True)
class Place:
    pack: Path
    start: int
    length: int

    def read(self) -> bytes:
        with self.pack.open("rb") as file:
            file.seek(self.start)
            return file.read(self.length)


def places(server: Server) -> dict[str, Place]:
    """By key, where the packed objects lie, as docs/format.md tells it."""
    with closing(sqlite3.connect(f"file:{server.data_dir / 'catalog.db'}?mode=ro", uri=True)) as catalog:
        record = "cast(substr(objects.record, 1, length(objects.record) - 4) AS text)"
        first = f"16384 * json_extract({record}, '$.object.content') + 1"
        sql = f"SELECT key, segments.record FROM objects JOIN segments ON segments.id = {first}"
        blobs = {key.decode(): json.loads(record[:-4]).get("blob", {}) for key, record in catalog.execute(sql)}
    return {key: _place(server, blob["name"], blob["kind"]["packed"]) for key, blob in blobs.items() if "kind" in blob}


def _place(server: Server, name: str, length: int) -> Place:
    return Place(server.data_dir / f"blobs/{name[:2]}/{name[:28]}0000", (int(name[28:], 16) - 1) * 4096, length)


@contextmanager
def crowded(server: Server) -> Iterator[None]:
    """Overwrites one object in bursts, so that the server packs throughout the block. `clear` removes it."""
    crowd, packing, done = Client(server, CROWD), threading.Event(), threading.Event()
    if crowd.head().status == 404:
        crowd.put().ok()
    clear(server)
    requests = [crowd.signed("PUT", CROWD, data(8 * KIB))] * 48

    def keep_up() -> None:
        while not done.wait(0.15):
            with suppress(OSError):
                race(crowd, requests)
                if not packing.is_set() and CROWD in places(server):
                    packing.set()

    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(keep_up)
        try:
            wait_for("a pack", lambda: packing.is_set() or running.done(), timeout=60)
            yield
        finally:
            done.set()
        running.result()


def clear(server: Server) -> None:
    Client(server, CROWD).delete(CROWD).ok()


def put_packed(bucket: Client, bodies: dict[str, bytes], headers: Fields = None) -> dict[str, Place]:
    """A body that the machine holds up on its way gets a file of its own, and is sent again."""

    def all_are_packed() -> bool:
        for key in bodies.keys() - places(bucket.server).keys():
            bucket.put(key, bodies[key], headers).ok()
        return bodies.keys() <= places(bucket.server).keys()

    with crowded(bucket.server):
        wait_for("the bodies to be packed", all_are_packed)
    clear(bucket.server)
    return places(bucket.server)
