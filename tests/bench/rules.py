"""What a bucket policy and lifecycle rules cost."""

import json
import os
import sqlite3
import statistics
import time
from contextlib import closing
from functools import partial

from bench import comparison, load
from bench.footprint import fill, peak_memory_mib
from bench.servers import stowage, stowage_server
from bench.signer import Signer
from support.rules import allow, deny, policy
from support.server import Json, Server

POLICY_ROUNDS = 100
OLD, NEW = "old/", "new/"


def policy_table() -> str:
    """Each of the 20 statements concerns every upload, and only its last test fails."""
    conditions = {
        "IpAddress": {"SourceIp": ["10.0.0.0/8", "127.0.0.0/8"]},
        "NumericGreaterThan": {"EpochTime": 1},
        "StringLike": {"PrincipalAccount": ["*-partner", "team-*"]},
    }
    resources = ["bench/*.exe", "bench/${aws:username}/*", "bench/*"]
    text = policy(*(effect("Put*", resources, Condition=conditions) for effect in (allow, deny) * 10))
    title, workloads = "Rate with the policy", ["put-4k-c64", "post-4k-c64"]
    return comparison.table(partial(stowage, policy=text), stowage, title, workloads, POLICY_ROUNDS, 1)


def lifecycle_table(runs: int, seconds: int) -> str:
    small, large = (_lifecycle(objects, runs, seconds) for objects in (100_000, 1_000_000))
    lines = ["| | 100,000 objects | 1,000,000 objects |", "|---|--:|--:|"]
    return "\n".join([*lines, *(f"| {name} | {small.get(name, '')} | {large[name]} |" for name in large)])


def _lifecycle(objects: int, runs: int, seconds: int) -> dict[str, str]:
    with stowage_server() as server:
        fill(server, lambda: load.post(Signer(server.port), OLD, "scattered", 1), objects)
        figures = {"Dating them for a new rule, s": f"{_work_through(server, {'prefix': OLD, 'expireDays': 900}):.1f}"}
        figures["Peak memory meanwhile, MiB"] = f"{peak_memory_mib(server):.1f}"
        server.restart()
        time.sleep(60)
        figures["Processor time of a start and a minute with nothing due, ms"] = f"{_processor_ms(server):.0f}"
        # Fewer would be gone before the load has ended.
        if objects >= 1_000_000:
            figures |= _beside_uploads(server, runs, seconds)
        before = server.usage("bench")["objects"]
        elapsed = _work_through(server, {"expireDate": "2020-01-01"})
        assert not server.usage("bench")["objects"]
        figures["Removing them all, per second"] = f"{before / elapsed:,.0f}"
        return figures | {"Peak memory while removing, MiB": f"{peak_memory_mib(server):.1f}"}


def _beside_uploads(server: Server, runs: int, seconds: int) -> dict[str, str]:
    """Each rate is set against the mean of those without a rule just before and after it."""

    def rate(rule: Json | None, is_busy: bool = False) -> float:
        _restart_with(server, rule)
        per_second = load.post(Signer(server.port), NEW, "scattered", seconds)
        assert not is_busy or _has_work(server), "the rule was done before the load"
        return per_second

    ratios: dict[str, list[float]] = {}
    before = rate(None)
    for run in range(runs):
        rules: dict[str, Json] = {
            "dated": {"prefix": OLD, "expireDays": 800 - run},
            "removed": {"prefix": OLD, "expireDate": "2020-01-01"},
            "dated, by a rule that covers the uploads too": {"expireDays": 700 - run},
        }
        for name, rule in rules.items():
            during, after = rate(rule, is_busy=True), rate(None)
            ratios.setdefault(name, []).append(2 * during / (before + after))
            before = after
    return {f"Upload rate while they are {name}": f"{statistics.median(it):.2f}x" for name, it in ratios.items()}


def _restart_with(server: Server, rule: Json | None) -> None:
    """A start begins a round at once, and a new peak of memory."""
    rules = [{"name": "rule", **rule}] if rule else []
    server.stop()
    server.write_config(json.dumps((server.config or {}) | {"buckets": [{"name": "bench", "lifecycle": rules}]}))
    os.sync()
    server.start()


def _work_through(server: Server, rule: Json) -> float:
    _restart_with(server, rule)
    started = time.monotonic()
    while _has_work(server):
        assert server.process.poll() is None, server.stderr
        time.sleep(0.1)
    return time.monotonic() - started


def _has_work(server: Server) -> bool:
    query = """SELECT EXISTS (SELECT 1 FROM stowage_meta WHERE CAST(name AS TEXT) LIKE 'survey/%')
        OR EXISTS (SELECT 1 FROM objects WHERE expires <= ?)"""
    with closing(sqlite3.connect(f"file:{server.data_dir / 'catalog.db'}?mode=ro", uri=True)) as catalog:
        return bool(catalog.execute(query, [time.time() * 1000]).fetchone()[0])


def _processor_ms(server: Server) -> float:
    """By the process's own clock, since /proc counts in steps of 10 ms."""
    return time.clock_gettime(~server.process.pid << 3 | 2) * 1000
