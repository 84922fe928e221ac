"""The workloads. Bodies are unique and incompressible, any error fails the run, and a sample is read back."""

import base64
import os
import random
import tempfile
import time
import uuid
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from bench.signer import BOUNDARY, Signer
from support.tools import run, tool

KIB, MIB, GIB = 1 << 10, 1 << 20, 1 << 30
Naming = Literal["numbered", "scattered", "fixed"]


@dataclass(frozen=True)
class Workload:
    method: str
    size: int
    connections: int
    content_type: str = ""
    """A PUT declares it, and its bytes fit it."""


WORKLOADS = {
    "put-4k-c1": Workload("PUT", 4 * KIB, 1),
    "put-4k-c64": Workload("PUT", 4 * KIB, 64),
    "post-4k-c64": Workload("POST", 4 * KIB, 64),
    "put-64k-c1": Workload("PUT", 64 * KIB, 1),
    "put-64k-c64": Workload("PUT", 64 * KIB, 64),
    "put-256k-c32": Workload("PUT", 256 * KIB, 32),
    "put-1m-c16": Workload("PUT", MIB, 16),
    "put-1g-c1": Workload("PUT", GIB, 1),
    "get-4k-c64": Workload("GET", 4 * KIB, 64),
    "get-64k-c64": Workload("GET", 64 * KIB, 64),
    "get-1m-c16": Workload("GET", MIB, 16),
}
TYPED = {
    "png-4k-c64": Workload("PUT", 4 * KIB, 64, "image/png"),
    "csv-4k-c64": Workload("PUT", 4 * KIB, 64, "text/csv"),
}


@dataclass(frozen=True)
class Result:
    per_second: float
    p99_ms: float


@contextmanager
def scratch() -> Iterator[Path]:
    """In memory, so that the client never competes for the disk."""
    with tempfile.TemporaryDirectory(dir="/dev/shm") as directory:
        yield Path(directory)


def curl(*arguments: str | Path) -> None:
    run(tool("curl"), "--silent", "--show-error", "--fail", *arguments)


def measure(signers: Sequence[Signer], workload: Workload, seconds: int) -> Result:
    """The connections are shared evenly among the servers of `signers`."""
    os.sync()
    if workload.size >= GIB:
        return _one_stream(signers[0], workload.size)
    share = replace(workload, connections=workload.connections // len(signers))
    with ThreadPoolExecutor() as pool:
        prepared = [_prepare(signer, share, seconds) for signer in signers]
        results = list(pool.map(lambda load: load.run(seconds), prepared))
    for load in prepared:
        load.check()
    return Result(sum(result.per_second for result in results), max(result.p99_ms for result in results))


def post(signer: Signer, prefix: str, naming: Naming, seconds: int) -> float:
    """Uploads per second of 4 KiB forms, whose keys need no signing ahead."""
    return _Load(signer, WORKLOADS["post-4k-c64"], prefix, [], naming).run(seconds).per_second


def _one_stream(signer: Signer, size: int) -> Result:
    key, body = uuid.uuid4().hex, os.urandom(size)
    with scratch() as work:
        (work / "body").write_bytes(body)
        started = time.monotonic()
        curl("--upload-file", work / "body", signer.url("PUT", key))
        elapsed = time.monotonic() - started
    assert signer.send("GET", key) == body, "the object reads back differently"
    return Result(1 / elapsed, elapsed * 1000)


class _Load:
    def __init__(self, signer: Signer, workload: Workload, prefix: str, paths: list[str], naming: Naming) -> None:
        self.signer, self.workload, self.prefix, self.naming = signer, workload, prefix, naming
        self.paths = paths or [f"/{signer.bucket}"]
        tail = os.urandom(workload.size - 16)
        self.tail = base64.b64encode(tail)[: len(tail)] if workload.content_type.startswith("text/") else tail

    def run(self, seconds: int) -> Result:
        part = f'--{BOUNDARY}\r\nContent-Disposition: form-data; name="{{}}"\r\n\r\n{{}}'
        # The key comes last, so that the script can add its ending.
        form = "\r\n".join(part.format(*field) for field in (self.signer.form() | {"key": self.prefix}).items())
        with scratch() as work:
            (work / "urls").write_text("\n".join(self.paths))
            (work / "tail").write_bytes(self.tail)
            (work / "form").write_bytes(form.encode())
            output = run(
                *(tool("wrk"), "-t1", f"-c{self.workload.connections}", f"-d{seconds}s", "--timeout=30s"),
                *("-s", Path(__file__).with_name("load.lua"), f"http://{self.signer.host}", "--"),
                *(work, self.workload.method, self.naming, str(random.getrandbits(31)), self.workload.content_type),
            )
        per_second, p99_ms, errors = map(float, output.splitlines()[-1].split())
        assert not errors, f"{errors:.0f} requests failed:\n{output}"
        return Result(per_second, p99_ms)

    def check(self) -> None:
        for number in range(2, 12):
            assert self.signer.send("GET", f"{self.prefix}{number}")[16:] == self.tail, "an object reads back wrong"


def _prepare(signer: Signer, workload: Workload, seconds: int) -> _Load:
    prefix = f"{uuid.uuid4().hex[:8]}/"
    # More keys than any server can use up, so that each PUT makes a new object.
    most_puts = seconds * min(60_000, 4 * GIB // workload.size)
    count = {"GET": min(500, 500 * MIB // workload.size), "POST": 0, "PUT": most_puts}[workload.method]
    load = _Load(
        signer, workload, prefix, [signer.path(workload.method, f"{prefix}{n}") for n in range(count)], "numbered"
    )
    for number in range(count if workload.method == "GET" else 0):
        signer.send("PUT", f"{prefix}{number}", b"%016d" % number + load.tail)
    return load
