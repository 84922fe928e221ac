"""Writers that mix every kind of change, and remember exactly what the server has promised them."""

import random
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial

from support.client import Client
from support.digests import KIB, MIB
from support.operations import ENCRYPTION, SMALLEST_PART, Multipart, append, customer_key, upload
from support.signing import OBS, V4
from support.wire import Response

WRITERS = 8
KEYS_EACH = 10
SIZES = (0, 100, 4 * KIB, 4 * KIB, 32 * KIB, 32 * KIB + 1, 100 * KIB, 300 * KIB, MIB + 1)
ENCRYPTIONS: tuple[dict[str, str], ...] = ({}, {}, {ENCRYPTION: "AES256"}, customer_key())


class Lost(AssertionError):
    """An acknowledged change is gone, or a part of one is visible."""


class Stopped(Exception):
    """The answer came too late to count."""


@dataclass(frozen=True)
class Stored:
    body: bytes = field(repr=False)
    encryption: dict[str, str]
    appendable: bool = False

    @property
    def secret(self) -> dict[str, str]:
        """What every later request about the object must repeat."""
        return {name: value for name, value in self.encryption.items() if "-customer-" in name}


class Writer:
    """Changes its own keys, one request at a time. So at most one change is ever in doubt."""

    def __init__(self, bucket: Client, name: str, stopped: threading.Event) -> None:
        self.bucket, self.prefix, self.stopped = bucket, f"{name}/", stopped
        self.random = random.Random(name)
        self.objects: dict[str, Stored] = {}
        self.in_doubt: tuple[str, Stored | None] | None = None
        self.unfinished: tuple[Multipart, Stored, list[tuple[int, str]]] | None = None
        self.acknowledged: Counter[str] = Counter()

    def run(self) -> None:
        while not self.stopped.is_set():
            try:
                self._step()
            except (Stopped, OSError):
                if not self.stopped.is_set():
                    raise

    def _step(self) -> None:
        key = f"{self.prefix}{self.random.randrange(KEYS_EACH)}"
        old, body = self.objects.get(key), self.random.randbytes(self.random.choice(SIZES))
        new = Stored(body, self.random.choice(ENCRYPTIONS))
        match self.random.choice(("put", "form", "multipart", "append", "append", "delete")), old:
            case "append", None:
                first = replace(new, appendable=True)
                self._change("append", key, first, lambda: append(self.bucket, key, body, new.encryption))
            case "append", Stored(appendable=True) as old:
                longer = replace(old, body=old.body + body)
                self._change("append", key, longer, lambda: append(self.bucket, key, body, old.secret, len(old.body)))
            case "delete" | "append", _:
                self._change("delete", key, None, lambda: self.bucket.delete(key))
            case "multipart", _:
                self._multipart(key, new)
            case way, _:
                self._change(way, key, new, lambda: upload(self.bucket, way, key, body, new.encryption))

    def _multipart(self, key: str, last: Stored) -> None:
        started = self._ask("initiate", lambda: self.bucket.call("POST", key, b"", last.encryption, "uploads"))
        multipart, whole = Multipart(self.bucket, key, started.texts("UploadId")[0]), replace(last, body=b"")
        parts: list[tuple[int, str]] = []
        self.unfinished = multipart, whole, parts
        for body in (self.random.randbytes(SMALLEST_PART), last.body):
            answer = self._ask("part", partial(multipart.part, len(parts) + 1, body, last.secret))
            whole, parts = replace(whole, body=whole.body + body), [*parts, (len(parts) + 1, answer["ETag"])]
            self.unfinished = multipart, whole, parts
        self._change("complete", key, whole, lambda: multipart.complete(parts, last.secret))
        self.unfinished = None

    def _change(self, kind: str, key: str, result: Stored | None, send: Callable[[], Response]) -> None:
        self.in_doubt = key, result
        self._ask(kind, send)
        self._settle(key, result)
        self.in_doubt = None

    def _ask(self, kind: str, send: Callable[[], Response]) -> Response:
        response = send()
        if self.stopped.is_set():
            raise Stopped
        self.acknowledged[kind] += 1
        return response.ok()

    def _settle(self, key: str, result: Stored | None) -> None:
        if result:
            self.objects[key] = result
        else:
            self.objects.pop(key, None)

    def check(self) -> None:
        """Raises `Lost` unless the server holds what it acknowledged, and the change in doubt wholly or not at all."""
        if self.in_doubt and not self._holds(self.in_doubt[0], self.objects.get(self.in_doubt[0])):
            self._settle(*self.in_doubt)
        if self.unfinished:
            self._resume(*self.unfinished)
        self.in_doubt = self.unfinished = None
        listed = self.bucket.keys(self.prefix)
        if wrong := [key for key in {*listed, *self.objects} if not self._holds(key, self.objects.get(key))]:
            raise Lost(f"{sorted(wrong)} are not as acknowledged")
        assert listed == sorted(self.objects)

    def _resume(self, multipart: Multipart, whole: Stored, parts: list[tuple[int, str]]) -> None:
        """Acknowledged parts must still make an object. Completing may be repeated, so it does not matter if it was."""
        if (answer := multipart.complete(parts, whole.secret) if parts else multipart.abort()).status >= 300:
            raise Lost(f"the multipart upload of {multipart.key} cannot go on: {answer}")
        if parts:
            self._settle(multipart.key, whole)

    def _holds(self, key: str, expected: Stored | None) -> bool:
        with suppress(ConnectionError):
            answer = self.bucket.get(key, expected.secret if expected else None)
            if not expected:
                return answer.status == 404
            found = answer.status, answer.body, bool(answer.header("x-obs-object-type"))
            return found == (200, expected.body, expected.appendable) and (
                answer.header(ENCRYPTION) == expected.encryption.get(ENCRYPTION)
            )
        return False


class Workload:
    def __init__(self, bucket: Client) -> None:
        self.bucket, self._stopped = bucket, threading.Event()
        clients = (bucket.using(scheme=(OBS, V4)[number % 2]) for number in range(WRITERS))
        self.writers = [Writer(client, f"writer-{number}", self._stopped) for number, client in enumerate(clients)]

    @contextmanager
    def running(self, then: Callable[[], None] = lambda: None) -> Iterator[None]:
        """Writes during the block, and calls `then` with requests in flight. Their answers promise nothing."""
        self._stopped.clear()
        with ThreadPoolExecutor(WRITERS) as pool:
            running = [pool.submit(writer.run) for writer in self.writers]
            try:
                yield
            finally:
                self._stopped.set()
                then()
                for each in running:
                    each.result()

    def acknowledged(self) -> Counter[str]:
        return sum((writer.acknowledged.copy() for writer in self.writers), Counter())

    def check(self) -> None:
        for writer in self.writers:
            writer.check()
        # What is left was begun without an answer, so its writer never learnt the id.
        uploads = self.bucket.get(query="uploads").ok()
        for key, upload_id in zip(uploads.texts("Upload/Key"), uploads.texts("Upload/UploadId"), strict=True):
            Multipart(self.bucket, key, upload_id).abort().ok()
        sizes = [len(stored.body) for writer in self.writers for stored in writer.objects.values()]
        usage = self.bucket.server.usage(self.bucket.name)
        assert (usage["objects"], usage["bytes"]) == (len(sizes), sum(sizes))
