"""Times s5cmd, which signs headers, hashes payloads and moves large files in parts, as applications do.

It shares the cores with the server, so the server's own CPU time is the steadier figure.
"""

import os
import statistics
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager

from bench import load
from bench.load import GIB, KIB, MIB
from bench.servers import cpu_seconds, seaweed_server, stowage_server
from bench.signer import KEY_ID, SECRET
from support.seaweed import Seaweed
from support.server import Server
from support.tools import run, tool

FILES = {"thumbnails": (6000, 48 * KIB), "photos": (400, 3 * MIB), "video": (1, GIB)}
"""How many, and the size of each."""
SERVERS: tuple[Callable[[], AbstractContextManager[Server | Seaweed]], ...] = (stowage_server, seaweed_server)

Cost = tuple[float, float]
"""Seconds on the clock, and of the server's CPU."""


def table(runs: int) -> str:
    costs: defaultdict[str, list[list[Cost]]] = defaultdict(lambda: [[] for _ in SERVERS])
    for _ in range(runs):
        for index, start in enumerate(SERVERS):
            with start() as server:
                for step, cost in steps(server.port, server.process.pid):
                    costs[step][index].append(cost)
    lines = ["| Step | Time | SeaweedFS | Ratio | Server's CPU | SeaweedFS | Ratio |", "|---" + "|--:" * 6 + "|"]
    for step, by_server in costs.items():
        medians = [[statistics.median(cost[kind] for cost in each) for each in by_server] for kind in (0, 1)]
        cells = (f"{ours:.2f} s | {theirs:.2f} s | {ours / theirs:.2f}" for ours, theirs in medians)
        lines.append(f"| {step} | {' | '.join(cells)} |")
    return "\n".join(lines)


def steps(port: int, pid: int) -> Iterator[tuple[str, Cost]]:
    def timed(*words: str) -> Cost:
        env = {"AWS_ACCESS_KEY_ID": KEY_ID, "AWS_SECRET_ACCESS_KEY": SECRET, "AWS_REGION": "us-east-1"}
        os.sync()
        started, used = time.monotonic(), cpu_seconds(pid)
        run(tool("s5cmd"), "--endpoint-url", f"http://127.0.0.1:{port}", "--numworkers=32", *words, env=env)
        return time.monotonic() - started, cpu_seconds(pid) - used

    for name, (count, size) in FILES.items():
        with load.scratch() as sent, load.scratch() as received:
            for number in range(count):
                (sent / f"{number}.jpg").write_bytes(os.urandom(size))
            yield f"{name}, up", timed("cp", f"{sent}/*", f"s3://bench/{name}/")
            yield f"{name}, down", timed("cp", f"s3://bench/{name}/*", f"{received}/")
            run(tool("diff"), "--recursive", "--brief", sent, received)
    yield "deleting all", timed("rm", "s3://bench/*")
