"""What a continuous backup costs the uploads, how far it lags, and how fast it is restored."""

import os
import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from bench import load
from bench.footprint import peak_memory_mib
from bench.load import GIB, MIB, WORKLOADS
from bench.servers import cpu_seconds, new_directory, stowage_server
from bench.signer import KEY_ID, SECRET, Signer
from support.server import Json, Server
from support.tools import binary, run, tool, wait_for

SMALL_OBJECTS = 100_000
LARGE_OBJECT = 64 * MIB


@dataclass(frozen=True)
class Turn:
    per_second: float
    peak_mib: float
    destination_share: float = 0
    """Of all the machine's processor time during the load."""
    catching_up: float = 0


def tables(runs: int, seconds: int) -> str:
    return f"{_cost(runs, seconds)}\n\n{_restores(runs)}\n\nRequests to the destination in an idle minute: {_idle()}"


@contextmanager
def _backed_up(in_memory: bool) -> Iterator[tuple[Server, Server]]:
    """A bucket, and the Stowage that it backs up to. Held in memory, that does not compete for the disk."""
    with (
        load.scratch() as memory,
        stowage_server(memory / "data" if in_memory else None) as destination,
        stowage_server() as server,
    ):
        keys = {"accessKeyId": KEY_ID, "secretAccessKey": SECRET, "passphrase": "for the benchmark"}
        server.configure(
            (server.config or {}) | {"backup": {"endpoint": destination.endpoint, "bucket": "bench", **keys}}
        )
        wait_for("the backup to begin", lambda: _report(server).get("state") == "Continuous")
        yield server, destination


def _report(server: Server) -> Json:
    report: Json = server.status().get("backup", {})
    return report


def _catch_up(server: Server) -> float:
    """The seconds until the log has arrived, and every body that is older than a second."""
    started = time.monotonic()
    wait_for("the backup", lambda: (now := _report(server))["heldBytes"] == now["lagSeconds"] == 0, timeout=600)
    return time.monotonic() - started


def _without(workload: str, seconds: int) -> Turn:
    with stowage_server() as server:
        return Turn(
            load.measure([Signer(server.port)], WORKLOADS[workload], seconds).per_second, peak_memory_mib(server)
        )


def _with(workload: str, seconds: int) -> Turn:
    with _backed_up(in_memory=True) as (server, destination):
        before = cpu_seconds(destination.process.pid)
        rate = load.measure([Signer(server.port)], WORKLOADS[workload], seconds).per_second
        share = (cpu_seconds(destination.process.pid) - before) / (seconds * len(os.sched_getaffinity(0)))
        catching_up = _catch_up(server)
        return Turn(rate, peak_memory_mib(server), share, catching_up)


def _cost(runs: int, seconds: int) -> str:
    figures: list[Callable[[Turn, Turn], float]] = [
        lambda off, on: on.per_second / off.per_second,
        lambda off, on: min(1, on.per_second / off.per_second / (1 - on.destination_share)),
        lambda _, on: on.catching_up,
        lambda off, on: on.peak_mib - off.peak_mib,
    ]
    lines = ["| Workload | Rate against no backup | The destination's CPU aside | Caught up after | More memory |"]
    lines += ["|---|--:|--:|--:|--:|"]
    for workload in ("put-4k-c1", "put-4k-c64", "put-1m-c16"):
        turns = [(_without(workload, seconds), _with(workload, seconds)) for _ in range(runs)]
        rate, aside, lag, memory = (statistics.median(figure(*turn) for turn in turns) for figure in figures)
        lines.append(f"| {workload} | {rate:.2f} | {aside:.2f} | {lag:.1f} s | {memory:.0f} MiB |")
    return "\n".join(lines)


def _fill_with_small(server: Server) -> None:
    while server.usage("bench")["objects"] < SMALL_OBJECTS:
        load.post(Signer(server.port), "", "scattered", 1)


def _fill_with_large(server: Server) -> None:
    for number in range(2 * GIB // LARGE_OBJECT):
        Signer(server.port).send("PUT", str(number), os.urandom(LARGE_OBJECT))


def _restores(runs: int) -> str:
    lines = ["| Objects | Restore | `rclone copy` | Speed against rclone |", "|---|--:|--:|--:|"]
    for size, fill in (("4 KiB", _fill_with_small), ("64 MiB", _fill_with_large)):
        with _backed_up(in_memory=False) as (server, _):
            fill(server)
            _catch_up(server)
            # That ships the bodies that were too new to count as lag.
            server.restart()
            turns = [(_restore(server), _rclone(server)) for _ in range(runs)]
            ours, theirs = (statistics.median(times) for times in zip(*turns, strict=True))
            count = server.usage("bench")["objects"]
            lines.append(f"| {count:,} of {size} | {ours:.1f} s | {theirs:.1f} s | {theirs / ours:.1f}x |")
    return "\n".join(lines)


def _timed(*command: str | Path, env: dict[str, str] | None = None) -> tuple[float, str]:
    """Until all is on disk, which rclone leaves to the kernel."""
    os.sync()
    started = time.monotonic()
    output = run(*command, env=env)
    os.sync()
    return time.monotonic() - started, output


def _restore(server: Server) -> float:
    with new_directory() as target:
        seconds, said = _timed(binary("uploader"), "restore", "--config", server.config_file, "--data-dir", target)
    assert f"Restored {server.usage('bench')['objects']} versions" in said, said
    return seconds


def _rclone(server: Server) -> float:
    options = {"PROVIDER": "Other", "ENDPOINT": server.endpoint, "ACCESS_KEY_ID": KEY_ID, "SECRET_ACCESS_KEY": SECRET}
    env = {f"RCLONE_S3_{name}": value for name, value in options.items()} | {"RCLONE_CONFIG": os.devnull}
    with new_directory() as target:
        flags = ("--transfers=16", "--fast-list", "--use-server-modtime", "--s3-no-head-object")
        seconds, _ = _timed(tool("rclone"), "copy", *flags, ":s3:bench", target, env=env)
        assert sum(path.is_file() for path in target.rglob("*")) == server.usage("bench")["objects"]
    return seconds


def _idle() -> str:
    with _backed_up(in_memory=True) as (_, destination):

        def counts() -> dict[str, float]:
            samples = destination.samples("stowage_requests_total")
            return {f"{labels['operation']} ({labels['status']})": count for labels, count in samples}

        time.sleep(5)
        before = counts()
        time.sleep(60)
        return ", ".join(
            f"{n - before.get(name, 0):.0f} {name}" for name, n in counts().items() if n != before.get(name)
        )
