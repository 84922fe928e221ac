"""Every workload on every server, in turns, so that a slow spell of the machine hits all alike."""

import statistics
from collections import defaultdict
from collections.abc import Collection

from bench import load
from bench.load import MIB, WORKLOADS, Result
from bench.servers import CONTENDERS

Medians = dict[tuple[str, str], Result]
"""By workload and server."""

ONLY = {
    "nginx": set(WORKLOADS) - {"post-4k-c64"},
    "Stowage, encrypted": {"put-1m-c16", "put-1g-c1"},
    "PostgreSQL, 1 replica": {"put-4k-c64", "put-1m-c16"},
    "PostgreSQL, 2 replicas": {"put-4k-c64", "put-1m-c16"},
}


def measure(workloads: Collection[str], servers: Collection[str], runs: int, seconds: int) -> Medians:
    results: defaultdict[tuple[str, str], list[Result]] = defaultdict(list)
    for workload in workloads:
        for _ in range(runs):
            for server in (server for server in servers if workload in ONLY.get(server, WORKLOADS)):
                with CONTENDERS[server]() as signers:
                    results[workload, server].append(load.measure(signers, WORKLOADS[workload], seconds))
                print(f"{workload}, {server}: {rate(workload, results[workload, server][-1])}", flush=True)
    return {
        name: Result(statistics.median(r.per_second for r in runs), statistics.median(r.p99_ms for r in runs))
        for name, runs in results.items()
    }


def rate(workload: str, result: Result) -> str:
    size = WORKLOADS[workload].size
    return f"{result.per_second * size / MIB:,.0f} MiB/s" if size >= MIB else f"{result.per_second:,.0f}/s"


def table(medians: Medians) -> str:
    def ratio(workload: str, result: Result, peer: str) -> str:
        other = medians.get((workload, peer))
        return f"{result.per_second / other.per_second:.2f}" if other else ""

    lines = ["| Workload | Server | Rate | p99 | Against Garage | Against nginx |", "|---|---|--:|--:|--:|--:|"]
    for (workload, server), result in medians.items():
        p99 = f"{result.p99_ms:,.1f} ms" if WORKLOADS[workload].size <= MIB else ""
        against = [
            ratio(workload, result, peer) if server not in ("Garage", "nginx") else "" for peer in ("Garage", "nginx")
        ]
        lines.append(f"| {' | '.join([workload, server, rate(workload, result), p99, *against])} |")
    return "\n".join(lines)
