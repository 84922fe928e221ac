"""Clients that race each other on a few keys, and note every call."""

import hashlib
import threading
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from random import Random
from typing import Any, Literal

from engines.history import ABSENT, Call, Versions
from support.client import Client
from support.digests import content_md5
from support.wire import Response

CLIENTS_PER_REPLICA = 3
SIZES = (100, 100, 40_000, 300_000)
"""In the catalog, in a file of a chunk or two, and in a longer one."""
PAUSE = 0.05

Version = tuple[str | None, str]
"""Its value and its id."""


@dataclass
class Racer:
    client: Client
    prefix: str
    calls: list[Call]
    locked: list[Version]
    """All racers' locked versions so far."""
    random: Random

    def step(self) -> None:
        self.random.choice((self.write, self.read, self.read, self.swap, self.create, self.lock, self.discard))()

    def write(self) -> None:
        self._put(f"shared{self.random.randrange(2)}")

    def read(self) -> None:
        self._call("GET", f"shared{self.random.randrange(2)}")

    def swap(self) -> None:
        read, _ = self._call("GET", "swapped")
        if read.value:
            self._put("swapped", replaces=read.value)

    def create(self) -> None:
        """All clients try the same key for half a second."""
        self._put(f"once{int(time.monotonic() * 2)}", replaces=ABSENT)

    def lock(self) -> None:
        """Then tries to delete any locked version, which may be from before a fault, or from the other replica."""
        self.locked += self._add("locked", is_locked=True)
        if self.locked:
            self._delete("locked", *self.random.choice(self.locked))

    def discard(self) -> None:
        """Keeps the sweepers at work."""
        for version in self._add("discarded", is_locked=False):
            self._delete("discarded", *version)

    def _add(self, key: str, is_locked: bool) -> list[Version]:
        put, response = self._put(key, is_locked=is_locked)
        return [(put.value, response["x-*-version-id"])] if put.succeeded and response else []

    def _delete(self, key: str, value: str | None, version: str) -> None:
        self._call("DELETE", key, value, {"query": {"versionId": version}})

    def _put(self, key: str, replaces: str | None = None, is_locked: bool = False) -> tuple[Call, Response | None]:
        body = self.random.randbytes(self.random.choice(SIZES))
        headers = {"Content-MD5": content_md5(body)}
        if replaces:
            headers |= {"If-None-Match": "*"} if replaces == ABSENT else {"If-Match": f'"{replaces}"'}
        if is_locked:
            until = f"{self.client.now() + timedelta(days=1):%Y-%m-%dT%H:%M:%SZ}"
            headers |= {"x-*-object-lock-mode": "COMPLIANCE", "x-*-object-lock-retain-until-date": until}
        return self._call("PUT", key, _value(body), {"body": body, "headers": headers}, replaces, is_locked)

    def _call(
        self,
        method: Literal["PUT", "GET", "DELETE"],
        key: str,
        value: str | None = None,
        request: dict[str, Any] | None = None,
        replaces: str | None = None,
        is_locked: bool = False,
    ) -> tuple[Call, Response | None]:
        began = time.monotonic()
        try:
            response = self.client.call(method, self.prefix + key, **(request or {}))
        except OSError:
            response = None
        if method == "GET" and response:
            value = {200: _value(response.body), 404: ABSENT}.get(response.status)
        status = response.status if response else None
        self.calls.append(
            call := Call(method, self.prefix + key, value, status, began, time.monotonic(), replaces, is_locked)
        )
        return call, response


@contextmanager
def racing(replicas: Sequence[Client], prefix: str, random: Random) -> Iterator[list[Call]]:
    """Gives the calls, which are complete once the block has ended."""
    calls: list[Call] = []
    locked: list[Version] = []
    done = threading.Event()

    def keep_going(racer: Racer) -> None:
        while not done.wait(PAUSE):
            racer.step()

    racers = [
        Racer(client, prefix, calls, locked, Random(random.random())) for client in CLIENTS_PER_REPLICA * list(replicas)
    ]
    with ThreadPoolExecutor(len(racers)) as pool:
        running = [pool.submit(keep_going, racer) for racer in racers]
        try:
            yield calls
        finally:
            done.set()
        for each in running:
            each.result()


def stored(replicas: Sequence[Client], prefix: str, read_back: bool = True) -> Versions:
    """With `read_back` the values are those of the bodies, which the replicas take turns to send."""
    versions = defaultdict[str, list[str]](list)
    query = {"versions": "", "prefix": prefix}
    while True:
        page = replicas[0].get(query=query).ok()
        listed = zip(*(page.texts(f"Version/{field}") for field in ("Key", "VersionId", "ETag")), strict=True)
        for turn, (key, version, etag) in enumerate(listed):
            reader = replicas[turn % len(replicas)]
            versions[key].insert(0, _value(reader.read(key, version)) if read_back else etag.strip('"'))
        if page.text("IsTruncated") != "true":
            return dict(versions)
        query["key-marker"] = page.text("NextKeyMarker") or ""
        query["version-id-marker"] = page.text("NextVersionIdMarker") or ""


def _value(body: bytes) -> str:
    return hashlib.md5(body).hexdigest()
