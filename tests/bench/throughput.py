"""Every workload on every server, in turns, so that a slow spell of the machine hits all alike."""

import statistics
from collections import defaultdict
from collections.abc import Collection

from bench import load
from bench.load import MIB, WORKLOADS, Result
from bench.servers import CONTENDERS

Medians = dict[tuple[str, str], Result]
"""By workload and server."""

PEERS = ("SeaweedFS", "Garage")
FLOORS = {
    "put-4k-c64": 8,
    "post-4k-c64": 8,
    "put-64k-c1": 3.5,
    "put-64k-c64": 5,
    "put-256k-c32": 3,
    "put-1m-c16": 2,
    "put-1g-c1": 3,
    "get-64k-c64": 4,
    "get-1m-c16": 2,
}
"""How many times the better peer's rate Stowage aims for."""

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
                results[workload, server].append(_turn(workload, server, seconds, spare=2 if server in PEERS else 0))
                print(f"{workload}, {server}: {rate(workload, results[workload, server][-1].per_second)}", flush=True)
    return {
        name: Result(statistics.median(r.per_second for r in runs), statistics.median(r.p99_ms for r in runs))
        for name, runs in results.items()
    }


def _turn(workload: str, server: str, seconds: int, spare: int) -> Result:
    """A peer has `spare` turns, since Garage now and then refuses a request when its database is locked."""
    try:
        with CONTENDERS[server]() as signers:
            return load.measure(signers, WORKLOADS[workload], seconds)
    except AssertionError as error:
        if not spare:
            raise
        print(f"{workload}, {server}: repeated after {error}", flush=True)
        return _turn(workload, server, seconds, spare - 1)


def rate(workload: str, per_second: float) -> str:
    size = WORKLOADS[workload].size
    return f"{per_second * size / MIB:,.0f} MiB/s" if size >= MIB else f"{per_second:,.0f}/s"


def tables(medians: Medians) -> str:
    """Stowage beside the others, and then beside its own other set-ups."""

    def shown(workload: str, server: str) -> str:
        return rate(workload, medians[workload, server].per_second) if (workload, server) in medians else ""

    def ratio(workload: str, server: str, *others: str) -> str:
        rates = [medians[workload, other].per_second for other in others if (workload, other) in medians]
        return f"{medians[workload, server].per_second / max(rates):.2f}" if rates else ""

    def p99(workload: str, server: str) -> str:
        return f"{medians[workload, server].p99_ms:,.1f} ms" if WORKLOADS[workload].size <= MIB else ""

    peers = [
        "| Workload | Stowage | p99 | SeaweedFS | Garage | nginx | Against the better peer | Aim | Against nginx |"
    ]
    peers.append("|---" + "|--:" * 8 + "|")
    set_ups = ["| Workload | Set-up | Rate | p99 | Against the default |", "|---|---|--:|--:|--:|"]
    for workload, server in medians:
        own = [shown(workload, server), p99(workload, server)]
        if server == "Stowage":
            cells = [*own, *(shown(workload, other) for other in (*PEERS, "nginx")), ratio(workload, server, *PEERS)]
            cells += [str(FLOORS.get(workload, "")), ratio(workload, server, "nginx")]
            peers.append(f"| {' | '.join([workload, *cells])} |")
        elif server not in (*PEERS, "nginx"):
            set_ups.append(f"| {' | '.join([workload, server, *own, ratio(workload, server, 'Stowage')])} |")
    return "\n".join([*peers, "", *set_ups])
