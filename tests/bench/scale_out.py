"""Two replicas on shared volumes and with a distant database, and how soon uploads resume after a fault. Needs root."""

import statistics
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from random import Random

from bench import load
from bench.latency import delay_for, distant
from bench.load import WORKLOADS
from bench.servers import new_directory, stowage_server
from bench.signer import Signer
from bench.throughput import rate
from engines.gluster import Gluster
from engines.moose import Moose
from engines.network import network
from engines.site import site
from engines.trial import Trial
from support.postgres import Postgres

MEASURED = ("put-4k-c64", "put-64k-c64", "put-1m-c16", "get-64k-c64")
LOCAL = "Local disk"
ROUND_TRIP = 0.0005


def rates(runs: int, seconds: int) -> str:
    with _set_ups() as set_ups:
        lines = [f"| Workload | {' | '.join(set_ups)} |", "|---" + "|--:" * len(set_ups) + "|"]
        for workload in MEASURED:
            turns = [
                {
                    name: load.measure(signers, WORKLOADS[workload], seconds).per_second
                    for name, signers in set_ups.items()
                }
                for _ in range(runs)
            ]
            medians = {name: statistics.median(turn[name] for turn in turns) for name in set_ups}
            cells = (
                rate(workload, median) + ("" if name == LOCAL else f", {median / medians[LOCAL]:.2f}x")
                for name, median in medians.items()
            )
            lines.append(f"| {workload} | {' | '.join(cells)} |")
            print(lines[-1], flush=True)
    return "\n".join(lines)


def resuming(rounds: int) -> str:
    with new_directory() as directory, site(directory) as running:
        trial = Trial(running, Random())
        trial.run(rounds)
        return trial.table()


@contextmanager
def _set_ups() -> Iterator[dict[str, list[Signer]]]:
    with ExitStack() as stack:
        local, near, apart = (stack.enter_context(new_directory()) for _ in range(3))
        postgres, hosts = stack.enter_context(Postgres()), stack.enter_context(network())
        far_port = stack.enter_context(distant(postgres.port, delay_for(ROUND_TRIP)))

        def pair(volumes: list[Path], port: int = postgres.port) -> list[Signer]:
            url = postgres.create_database().replace(f":{postgres.port}/", f":{port}/")
            return [Signer(stack.enter_context(stowage_server(volume, url)).port) for volume in volumes]

        def mounts(volume: Gluster | Moose) -> list[Path]:
            paths = (apart / f"{type(volume).__name__}{number}" for number in (1, 2))
            return [stack.enter_context(volume.mount(hosts.add_host(), path)).path / "data" for path in paths]

        yield {
            LOCAL: pair([local] * 2),
            "GlusterFS": pair(mounts(Gluster(hosts, apart))),
            "MooseFS": pair(mounts(Moose(hosts, apart))),
            "Local disk, database 0.5 ms away": pair([near] * 2, far_port),
        }
