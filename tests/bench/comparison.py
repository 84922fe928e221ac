"""This build against another, in many short turns, which can show a difference far smaller than the machine's noise."""

import math
import random
import statistics
from collections.abc import Collection
from pathlib import Path

from bench import load
from bench.load import WORKLOADS
from bench.servers import stowage_server
from bench.signer import Signer


def table(other: Path, workloads: Collection[str], rounds: int, seconds: int) -> str:
    lines = ["| Workload | Rate against the other build | 95% interval |", "|---|--:|--:|"]
    for workload in workloads:
        logarithms = [math.log(_ratio(other, workload, seconds)) for _ in range(rounds)]
        mean = statistics.fmean(logarithms)
        # Student's t is about 2 from 30 rounds on.
        margin = 2 * statistics.stdev(logarithms) / math.sqrt(rounds)
        low, middle, high = (math.exp(mean + shift) for shift in (-margin, 0, margin))
        lines.append(f"| {workload} | {middle:.3f} | {low:.3f} to {high:.3f} |")
    return "\n".join(lines)


def _ratio(other: Path, workload: str, seconds: int) -> float:
    """Which goes first is left to chance, since a run may slow the next."""
    rates = {program: _rate(program, workload, seconds) for program in random.sample([None, other], 2)}
    return rates[None] / rates[other]


def _rate(program: Path | None, workload: str, seconds: int) -> float:
    with stowage_server(program=program) as server:
        return load.measure([Signer(server.port)], WORKLOADS[workload], seconds).per_second
