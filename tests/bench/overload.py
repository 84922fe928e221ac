"""What an ordinary client notices while 4,096 connections do their worst to a server that has 128 MiB."""

import statistics
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from support import hostile
from support.cgroup import MemoryLimit
from support.digests import KIB, MIB, data
from support.flood import Flood, Load
from support.server import Server

CONNECTIONS = 4096
ALL = "all together"


def table(seconds: int, names: Sequence[str] = (*hostile.LOADS, ALL)) -> str:
    lines = [
        "| Load | Refused a second | Peak memory | In sockets | p99 | Quiet p99 | Ratio "
        "| The same on new connections |",
        "|---|--:|--:|--:|--:|--:|--:|--:|",
    ]
    for name in names:
        with _capped_server() as (server, limit):
            loads = [make() for each, make in hostile.loads(server).items() if name in (each, ALL)]
            lines.append(_row(name, server, limit, loads, seconds))
        print(lines[-1], flush=True)
    return "\n".join(lines)


def _row(name: str, server: Server, limit: MemoryLimit, loads: list[Load], seconds: int) -> str:
    quiet, quiet_new = _p99_ms(server, seconds)
    with limit.peak() as peak, Flood(server.port, loads, CONNECTIONS) as flood:
        began = time.monotonic()
        time.sleep(3)
        loaded, loaded_new = _p99_ms(server, 2 * seconds)
        server.admin("/healthz").ok()
    refused = (flood.outcomes.total() - flood.outcomes["200"]) / (time.monotonic() - began)
    return (
        f"| {name} | {refused:,.0f} | {peak.total / MIB:.0f} MiB | {peak.sockets / MIB:.0f} MiB | {loaded:.1f} ms "
        f"| {quiet:.1f} ms | {loaded / quiet:.1f} | {loaded_new / quiet_new:.1f} |"
    )


def _p99_ms(server: Server, seconds: int) -> tuple[float, float]:
    """Of 4 KiB PUTs, in turn on a connection that is kept and on a new one. Any failure ends the run."""
    bucket, body = hostile.ordinary_client(server), data(4 * KIB)
    times: tuple[list[float], list[float]] = ([], [])
    with bucket.connect() as kept:
        # Until it has been answered once, this is a new connection too.
        kept.exchange(bucket.signed("PUT", "ordinary/first")).ok()
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline or len(times[0]) < 2:
            for send, taken in zip((kept.exchange, bucket.send), times, strict=True):
                request = bucket.signed("PUT", f"ordinary/{time.monotonic_ns()}", body)
                started = time.monotonic()
                send(request).ok()
                taken.append((time.monotonic() - started) * 1000)
    on_kept, on_new = (statistics.quantiles(taken, n=100, method="inclusive")[-1] for taken in times)
    return on_kept, on_new


@contextmanager
def _capped_server() -> Iterator[tuple[Server, MemoryLimit]]:
    limit = MemoryLimit(128 * MIB)
    with tempfile.TemporaryDirectory(prefix="stowage-bench-") as directory:
        server = Server(Path(directory), hostile.CONFIGURATION, wrapper=limit.wrapper)
        try:
            hostile.stock(server.start())
            yield server, limit
        finally:
            server.kill()
            limit.remove()
