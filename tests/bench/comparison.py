"""One server against another, in many short turns, which can show a difference far smaller than the machine's noise."""

import math
import random
import statistics
from collections.abc import Callable, Collection
from contextlib import AbstractContextManager

from bench import load
from bench.load import TYPED, WORKLOADS
from bench.signer import Signer

Start = Callable[[], AbstractContextManager[list[Signer]]]


def table(one: Start, other: Start, title: str, workloads: Collection[str], rounds: int, seconds: int) -> str:
    lines = [f"| Workload | {title} | 95% interval |", "|---|--:|--:|"]
    for workload in workloads:
        lines.append(row(workload, [_ratio(one, other, workload, seconds) for _ in range(rounds)]))
    return "\n".join(lines)


def row(name: str, ratios: Collection[float]) -> str:
    """Their geometric mean, and its interval."""
    logarithms = [math.log(ratio) for ratio in ratios]
    mean = statistics.fmean(logarithms)
    # Student's t is about 2 from 30 rounds on.
    margin = 2 * statistics.stdev(logarithms) / math.sqrt(len(ratios))
    low, middle, high = (math.exp(mean + shift) for shift in (-margin, 0, margin))
    return f"| {name} | {middle:.3f} | {low:.3f} to {high:.3f} |"


def _ratio(one: Start, other: Start, workload: str, seconds: int) -> float:
    """Which goes first is left to chance, since a run may slow the next."""
    rates = {start: _rate(start, workload, seconds) for start in random.sample([one, other], 2)}
    return rates[one] / rates[other]


def _rate(start: Start, workload: str, seconds: int) -> float:
    with start() as signers:
        return load.measure(signers, (WORKLOADS | TYPED)[workload], seconds).per_second
