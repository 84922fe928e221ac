"""Stowage's memory, and how its speed holds up as a bucket grows."""

import os
import re
import statistics
import time
import uuid
from collections.abc import Callable
from functools import partial
from pathlib import Path

from bench import load
from bench.load import GIB, MIB
from bench.servers import stowage_server
from bench.signer import Signer
from support.server import Server
from support.tools import binary


def peak_memory_mib(server: Server) -> float:
    return int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{server.process.pid}/status").read_text())[0]) / 1024


def memory(runs: int) -> str:
    def peak_mib(work: Callable[[Signer, Path], None], size: int) -> float:
        _drop_cached(binary("uploader"))
        with stowage_server() as server, load.scratch() as scratch:
            # A sparse file, since only its size matters here.
            (scratch / "body").touch()
            os.truncate(scratch / "body", size)
            work(Signer(server.port), scratch / "body")
            assert server.usage("bench")["bytes"] >= size, "the uploads are not stored"
            return peak_memory_mib(server)

    def put(signer: Signer, body: Path) -> None:
        load.curl("--upload-file", body, signer.url("PUT", "key"))

    def post(signer: Signer, body: Path) -> None:
        fields = (f"{name}={value}" for name, value in (signer.form() | {"key": "key"}).items())
        words = (word for field in fields for word in ("--form-string", field))
        load.curl(*words, "--form", f"file=@{body}", f"http://{signer.host}/bench")

    def crowd(signer: Signer, body: Path) -> None:
        uploads = (word for n in range(256) for word in ("--upload-file", body, signer.url("PUT", str(n))))
        load.curl("--parallel", "--parallel-immediate", "--parallel-max", "256", *uploads)

    cases: list[tuple[str, Callable[[Signer, Path], None], int]] = [
        ("Idle", lambda *_: time.sleep(2), 0),
        ("One 5 GiB PUT", put, 5 * GIB),
        ("One 5 GiB POST", post, 5 * GIB),
        ("256 uploads of 16 MiB at once", crowd, 16 * MIB),
    ]
    rows = (f"| {name} | {_median(partial(peak_mib, work, size), runs):.1f} MiB |" for name, work, size in cases)
    return "\n".join(["| Load | Peak resident memory |", "|---|--:|", *rows])


def _drop_cached(program: Path) -> None:
    """How much of a program gets mapped depends on how it came into the page cache, so it is read from disk anew."""
    with program.open("rb") as file:
        os.fsync(file)
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def growth(runs: int) -> str:
    def figures(server: Server, objects: int) -> dict[str, float]:
        signer = Signer(server.port)
        fill(server, lambda: load.post(signer, "", "scattered", 1), objects)
        return {
            "Start-up, ms": _median(lambda: _start_up_ms(server), 3 * runs),
            "A listing page, ms": _median(lambda: _ms(lambda: signer.send("GET", "", query="marker=8")), 10 * runs),
            "A page of common prefixes, ms": _median(
                lambda: _ms(lambda: signer.send("GET", "", query="delimiter=%2F")), 10 * runs
            ),
            "Uploads to scattered keys, per second": _median(lambda: load.post(signer, "", "scattered", 1), runs),
        }

    with stowage_server() as server:
        small, large = figures(server, 100_000), figures(server, 1_000_000)
    lines = ["| | 100,000 objects | 1,000,000 objects | Ratio |", "|---|--:|--:|--:|"]
    lines += [_row(name, small[name], large[name]) for name in small]

    with stowage_server(versioning="Enabled") as server:
        to_key = partial(load.post, Signer(server.port), naming="fixed", seconds=1)
        fill(server, lambda: to_key("old"), 100_000)
        pairs = [(to_key(uuid.uuid4().hex), to_key("old")) for _ in range(runs)]
    new, old = (statistics.median(rates) for rates in zip(*pairs, strict=True))
    lines += ["", "| | A new key | A key with 100,000 versions | Ratio |", "|---|--:|--:|--:|"]
    return "\n".join([*lines, _row("Uploads per second", new, old)])


def _row(name: str, before: float, after: float) -> str:
    digits = 0 if before > 100 else 1
    return f"| {name} | {before:,.{digits}f} | {after:,.{digits}f} | {after / before:.2f} |"


def fill(server: Server, upload: Callable[[], object], objects: int) -> None:
    while server.usage("bench")["objects"] < objects:
        upload()
    os.sync()


def _start_up_ms(server: Server) -> float:
    """From starting the process until it listens."""

    def start() -> None:
        process = server.spawn()
        while '"listening"' not in server.stderr:
            assert process.poll() is None, server.stderr
            time.sleep(0.001)

    server.stop()
    elapsed = _ms(start)
    server.stop()
    server.start()
    return elapsed


def _ms(action: Callable[[], object]) -> float:
    started = time.monotonic()
    action()
    return (time.monotonic() - started) * 1000


def _median(measure: Callable[[], float], runs: int) -> float:
    return statistics.median(measure() for _ in range(runs))
